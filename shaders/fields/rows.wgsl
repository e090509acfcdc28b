// The entry points that run rows. In each, x picks a part of the field, y the row and z the member.

fn opened(row: u32, h: Real, member: u32, point: u32) -> Number {
    let u = c_real(planes[plane_index(FIELD, member, point)]);
    // Complex steps can go round a pole without touching it, so one real kick looks ahead for it.
    if POWER > 1u && row == 0u { _ = kick(u, c_real(h), member, point); }
    return kick(u, c_scale(rows[row].opening_kick, h), member, point);
}

// A field that is one block: a workgroup carries a whole composition in its own memory, for as many
// members as keep its invocations busy.
@compute @workgroup_size(THREADS, 1, FIELDS)
fn resident(@builtin(local_invocation_id) local: vec3<u32>, @builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let worker = take_block(local, id.z, true);
    let member = worker.member;
    let row = settings.first_row + group.y;
    let h = guard(load_next_step(member));
    let spread = spread_of(member, h);
    let decays = multipliers_of(worker, DIFFUSION);
    let reactions = multipliers_of(worker, REACTION);
    for (var point = worker.thread; point < BLOCK; point += THREADS) { store_block(padded(point), opened(row, h, member, point)); }
    var done = 0u;
    for (var stage = first_stage(row); stage < end_stage(row); stage++) {
        diffuse_block(worker.thread, 0u, diffusion_time(stage, spread), at_stage(decays, stage));
        let tau = reaction_time(stage, h);
        let table = at_stage(reactions, stage);
        for (var point = worker.thread; point < BLOCK; point += THREADS) {
            var flow: Reaction;
            if table == NOWHERE {
                flow = reaction(tau, member, point);
            } else {
                flow = Reaction(load_tabulated(table, point), load_tabulated(table + 2u * POINTS * u32(POWER > 1u), point));
            }
            store_block(padded(point), reacted(load_block(padded(point)), flow, member, point));
        }
        done += 1u;
    }
    for (var point = worker.thread; point < BLOCK; point += THREADS) {
        work[work_index(member, group.y) + point] = load_block(padded(point));
    }
    require_finished(done, end_stage(row) - first_stage(row));
}

// A larger field goes by passes over memory. After `open`, each stage is the host's forward passes,
// `diffuse`, its inverse passes, and `kick_pass`. The transform's outermost pass is part of the kick on
// either side of it. Rows that have fewer stages than others sit the rest out.

fn current_stage(lane: u32) -> u32 { return first_stage(settings.first_row + lane) + settings.stage; }
fn has_stage(lane: u32) -> bool { return current_stage(lane) < end_stage(settings.first_row + lane); }

const OUTER_LEG = POINTS / OUTER_RADIX;

fn store_legs(base: u32, legs: array<Number, OUTER_RADIX>) {
    var values = legs;
    for (var leg = 0u; leg < OUTER_RADIX; leg++) { work[base + leg * OUTER_LEG] = values[leg]; }
}

@compute @workgroup_size(WIDE_GROUP)
fn open(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    let butterfly = own_point(id);
    if member == NOBODY || butterfly >= OUTER_LEG { return; }
    let h = load_next_step(member);
    var legs: array<Number, OUTER_RADIX>;
    for (var leg = 0u; leg < OUTER_RADIX; leg++) {
        legs[leg] = opened(settings.first_row + id.y, h, member, butterfly + leg * OUTER_LEG);
    }
    store_legs(work_index(member, id.y) + butterfly, forward_outer(legs, butterfly));
}

@compute @workgroup_size(THREADS, 1, FIELDS)
fn diffuse(@builtin(local_invocation_id) local: vec3<u32>, @builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let worker = take_block(local, id.z, has_stage(group.y));
    let origin = (settings.first_group + group.x) * BLOCK;
    let base = work_index(worker.member, group.y) + origin;
    let spread = mul(load_next_step(worker.member), load_real(COEFFICIENTS, worker.member));
    let stage = select(0u, current_stage(group.y), has_stage(group.y));
    for (var index = worker.thread; index < BLOCK; index += THREADS) { store_block(padded(index), work[base + index]); }
    diffuse_block(worker.thread, origin, c_scale(stage_drift(stage), spread), NOWHERE);
    for (var index = worker.thread; index < BLOCK; index += THREADS) { work[base + index] = load_block(padded(index)); }
}

@compute @workgroup_size(WIDE_GROUP)
fn kick_pass(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    let butterfly = own_point(id);
    if member == NOBODY || butterfly >= OUTER_LEG || !has_stage(id.y) { return; }
    let base = work_index(member, id.y) + butterfly;
    let tau = c_scale(stage_kick(current_stage(id.y)), load_next_step(member));
    var legs: array<Number, OUTER_RADIX>;
    for (var leg = 0u; leg < OUTER_RADIX; leg++) { legs[leg] = work[base + leg * OUTER_LEG]; }
    legs = inverse_outer(legs, butterfly);
    for (var leg = 0u; leg < OUTER_RADIX; leg++) { legs[leg] = kick(legs[leg], tau, member, butterfly + leg * OUTER_LEG); }
    if current_stage(id.y) + 1u < end_stage(settings.first_row + id.y) { legs = forward_outer(legs, butterfly); }
    store_legs(base, legs);
}
