// The tableau, the members' numbers, and the list of those that are still running.

// The row's stages are `first` up to `end`, both whole numbers.
struct Row { opening_kick: Number, error_weight: Number, weight: Real, first: Real, end: Real }

struct ActiveList {
    running: u32,
    // Submissions that have run to their end.
    rounds: u32,
    faults: u32,
    // Summed over the running members, in parts of PROGRESS_PARTS.
    progress: u32,
    // Which of the two lists is current.
    list: u32,
    // Counter by counter, then the two lists.
    words: array<u32>,
}

struct Atomics {
    kept: atomic<u32>,
    progress: atomic<u32>,
    claims: atomic<u32>,
    // Two for each entry of the memo. Then, for fields, each member's largest value and largest error.
    words: array<atomic<u32>>,
}

// The host declares `stages`: as a uniform, which is cached best, if the tableau fits one.
@group(0) @binding(2) var<storage, read> rows: array<Row>;
// Quantity by quantity, so that neighbouring invocations read neighbouring words.
@group(0) @binding(3) var<storage, read_write> reals: array<Real>;
@group(0) @binding(4) var<storage, read_write> active_list: ActiveList;
@group(0) @binding(5) var<storage, read_write> atomics: Atomics;

fn load_real(quantity: u32, member: u32) -> Real { return reals[quantity * settings.capacity + member]; }
fn store_real(quantity: u32, member: u32, value: Real) { reals[quantity * settings.capacity + member] = value; }
fn load_word(counter: u32, member: u32) -> u32 { return active_list.words[counter * settings.capacity + member]; }
fn store_word(counter: u32, member: u32, value: u32) { active_list.words[counter * settings.capacity + member] = value; }

// A copy has those of its member.
fn load_coefficient(index: u32, member: u32) -> Real { return load_real(COEFFICIENTS + index, member % settings.members); }

fn stage_drift(stage: u32) -> Number { return unpack(stages[3u * stage]); }
fn stage_kick(stage: u32) -> Number { return unpack(stages[3u * stage + 1u]); }
fn first_stage(row: u32) -> u32 { return u32(rough(rows[row].first)); }
fn end_stage(row: u32) -> u32 { return u32(rough(rows[row].end)); }

const NOBODY = 0xffffffffu;

fn listed_member(slot: u32) -> u32 {
    if slot >= active_list.running { return NOBODY; }
    return load_word(LISTS + active_list.list, slot);
}

fn running_member(slot: u32) -> u32 {
    let member = listed_member(slot);
    if member == NOBODY || load_word(ACTIVITY, member) != RUNNING { return NOBODY; }
    return member;
}

// Some drivers leave long loops early and say nothing.
fn require_finished(done: u32, expected: u32) {
    if done != expected { active_list.faults = 1u; }
}

// Once such a driver has run out of turns, it cuts every later loop short too.
fn require_turns_left() {
    var turns = 0u;
    for (; turns < 2u + settings.zero; turns++) { turns ^= settings.zero; }
    require_finished(turns, 2u);
}

fn keep_listed(member: u32) { store_word(LISTS + 1u - active_list.list, atomicAdd(&atomics.kept, 1u), member); }

// Lists the members that are still running, so that workgroups stay full as others finish.
@compute @workgroup_size(GROUP)
fn compact(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(id.x);
    if member == NOBODY { return; }
    keep_listed(member);
    let share = f32(rough(load_real(ELAPSED, member)) / rough(load_real(SPAN, member)));
    atomicAdd(&atomics.progress, u32(saturate(share) * f32(PROGRESS_PARTS)));
}

// The last dispatch of every submission.
@compute @workgroup_size(1)
fn close_round() {
    take_settings();
    let kept = atomicExchange(&atomics.kept, 0u);
    // The new list is in no particular order, so the old one is better while it is still true.
    if kept != active_list.running { active_list.list = 1u - active_list.list; }
    active_list.running = kept;
    active_list.progress = atomicExchange(&atomics.progress, 0u);
    active_list.rounds += 1u;
}
