// The entry points for orbits: `fused`, or `row` followed by `combine` or by the host.
// `ready_member` is `running_member`, except among perturbers. Those take a dispatch for each attempt, so their `fused`
// schedule is `row` with a single share: apart from `combine`, it needs half the registers.

// An Increment's four points, for each share. A workgroup's shares lie together, and among them
// neighbouring members use neighbouring words.
@group(0) @binding(6) var<storage, read_write> shares: array<Real>;

// Where one of those points starts. The changes and the errors are each laid out like a state.
fn share_index(share: u32, part: u32, slot: u32) -> u32 {
    let quantity = part / 2u * WIDTH + part % 2u * DIMENSIONS;
    return ((slot / GROUP * settings.shares + share) * 2u * WIDTH + quantity) * GROUP + slot % GROUP;
}

// The same member, but the compiler cannot know. Else it keeps the address of each of its numbers in a
// register, from the load to the store.
fn afresh(member: u32, turn: u32) -> u32 { return member ^ (turn & settings.zero); }

// These are the same in memory, so they need no registers while the rows run. Fixed steps have no use for them.
fn reload_bounds(member: u32, clock: ptr<function, Clock>) {
    (*clock).pause = HUGE;
    (*clock).longest = UNBOUNDED;
    if settings.adaptive != 0u {
        (*clock).pause = load_real(PAUSE, member);
        (*clock).longest = load_bound(LONGEST, member);
    }
}

// One invocation runs every row of one member. A lap is up to `settings.steps` steps, and then the
// snapshots that are due.
@compute @workgroup_size(GROUP)
fn fused(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(id.x);
    if member == NOBODY { return; }
    load_coefficients(member);
    var state = load_state(member);
    var clock = load_clock(member);
    var expected = 0u;
    var lap = 0u;
    for (; lap < settings.laps && clock.activity == RUNNING; lap++) {
        var attempts = 0u;
        for (; attempts < settings.steps && clock.activity == RUNNING; attempts++) {
            let start = begin_step(state.q.value, state.v.value, clock.elapsed, attempt(member, next_step(clock)));
            let sum = run_rows(start, 0u, settings.rows);
            reload_bounds(afresh(member, attempts), &clock);
            conclude(afresh(member, attempts), &state, &clock, sum);
        }
        expected += select(attempts, settings.steps, clock.activity == RUNNING);
        pass_snapshots(afresh(member, lap), state, &clock);
    }
    require_finished(stages_done, expected * stages_in(0u, settings.rows));
    require_finished(lap, select(lap, settings.laps, clock.activity == RUNNING));
    store_state(afresh(member, lap), state);
    store_clock(afresh(member, lap), clock);
}

// Each composition is its own batch of workgroups: y picks the share.
@compute @workgroup_size(GROUP)
fn row(@builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let member = ready_member(id.x);
    if member == NOBODY { return; }
    load_coefficients(member);
    let time = load_real(ELAPSED, member);
    let state = load_state(member);
    let count = settings.rows / settings.shares;
    let first = group.y * count;
    let share = run_rows(begin_step(state.q.value, state.v.value, time, attempt(member, load_next_step(member))), first, first + count);
    require_finished(stages_done, stages_in(first, first + count));
    store_share(share_index(group.y, 0u, id.x), share.q);
    store_share(share_index(group.y, 1u, id.x), share.u);
    store_share(share_index(group.y, 2u, id.x), share.q_error);
    store_share(share_index(group.y, 3u, id.x), share.u_error);
    if is_near_cut() { store_word(NEAR_CUT, member, 1u); }
}

@compute @workgroup_size(GROUP)
fn combine(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let slot = id.x;
    let member = ready_member(slot);
    if member == NOBODY { return; }
    var sum = Increment();
    for (var share = 0u; share < settings.shares; share++) {
        sum.q = p_add(sum.q, load_share(share_index(share, 0u, slot)));
        sum.u = p_add(sum.u, load_share(share_index(share, 1u, slot)));
        sum.q_error = p_add(sum.q_error, load_share(share_index(share, 2u, slot)));
        sum.u_error = p_add(sum.u_error, load_share(share_index(share, 3u, slot)));
    }
    margin = choose(load_word(NEAR_CUT, member) == 0u, ONE, ZERO);
    store_word(NEAR_CUT, member, 0u);
    var state = load_state(member);
    var clock = load_clock(member);
    conclude(member, &state, &clock, sum);
    store_state(member, state);
    store_clock(member, clock);
}
