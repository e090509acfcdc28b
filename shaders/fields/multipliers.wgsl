// The memo of a field that a workgroup holds: the multipliers of each stage of a step. Members that take the same
// step share those of diffusion if they have the same d, and those of the reaction if they have the same V.
// Any other works its own out where it uses them, to the same bits.

const DIFFUSION = 0u;
const REACTION = 1u;
const NOWHERE = 0xffffffffu;
// A stage has the real parts of its multipliers, and then their imaginary parts. The same follows for `reach`.
const STAGE_SIZE = select(4u, 2u, POWER == 1u) * POINTS;

fn load_memo(index: u32) -> Real { return planes[index]; }
fn store_memo(index: u32, value: Real) { planes[index] = value; }
fn entry_size() -> u32 { return settings.nodes * STAGE_SIZE; }

fn load_tabulated(table: u32, point: u32) -> Number { return Number(planes[table + point], planes[table + POINTS + point]); }

fn store_tabulated(table: u32, point: u32, value: Number) {
    planes[table + point] = value.re;
    planes[table + POINTS + point] = value.im;
}

// Hidden, so that a multiplier is compiled in the same way wherever it is worked out.
fn hidden(tau: Number) -> Number { return Number(guard(tau.re), guard(tau.im)); }
fn spread_of(member: u32, h: Real) -> Real { return guard(mul(h, load_real(COEFFICIENTS, member))); }
fn diffusion_time(stage: u32, spread: Real) -> Number { return hidden(c_scale(stage_drift(stage), spread)); }
fn reaction_time(stage: u32, h: Real) -> Number { return hidden(c_scale(stage_kick(stage), h)); }

// The host numbers the values of d and of V that are shared, from 1, and gives the others 0.
fn multipliers_key(member: u32, kind: u32) -> Key {
    return Key(load_real(COEFFICIENTS + 1u + kind, member), guard(load_next_step(member)), ZERO, ZERO);
}

@compute @workgroup_size(1, 1, GROUP)
fn claim_multipliers(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    if member == NOBODY { return; }
    let key = multipliers_key(member, id.y);
    if less(ZERO, key[0]) { claim_entry(entry_of(key, id.y), key, member); }
}

// x picks a stage and a point.
@compute @workgroup_size(WIDE_GROUP)
fn tabulate_multipliers(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let stage = own_point(id) / POINTS;
    let point = own_point(id) % POINTS;
    let count = select(0u, claim_count(), stage < settings.nodes);
    for (var index = 0u; index < count; index++) {
        let claim = claim_at(index);
        let kind = claim.entry / (settings.entries / 2u);
        let key = multipliers_key(claim.member, kind);
        let table = entry_start(claim.entry) + stage * STAGE_SIZE;
        if kind == DIFFUSION {
            store_tabulated(table, point, decay(diffusion_time(stage, spread_of(claim.member, key[1])), point));
        } else {
            let flow = reaction(reaction_time(stage, key[1]), claim.member, point);
            store_tabulated(table, point, flow.growth);
            if POWER > 1u { store_tabulated(table + 2u * POINTS, point, flow.reach); }
        }
        if own_point(id) == 0u { store_key(claim.entry, key); }
    }
}

// Where the memo has a member's multipliers of one kind, or NOWHERE.
fn multipliers_of(worker: Worker, kind: u32) -> u32 {
    let key = multipliers_key(worker.member, kind);
    if worker.thread == IDLE || !less(ZERO, key[0]) { return NOWHERE; }
    let entry = entry_of(key, kind);
    if worker.thread == 0u {
        end_claim(entry);
        empty_claims();
    }
    return select(NOWHERE, entry_start(entry), holds(entry, key));
}

fn at_stage(table: u32, stage: u32) -> u32 { return select(table + stage * STAGE_SIZE, NOWHERE, table == NOWHERE); }
