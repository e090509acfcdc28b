// Snapshots on the device. A member that pauses for one leaves a copy of itself, and goes on to the
// next. Later the copies go the rest of their way, as members like any other.
// It mirrors src/stepping/waypoint.rs. The host puts each waypoint into the clock of its copy.

fn copy_of(member: u32, snapshot: u32) -> u32 { return (snapshot + 1u) * settings.members + member; }

fn leave_copy(member: u32, copy: u32, state: State, paused: Clock) {
    var clock = paused;
    if settings.adaptive == 0u {
        clock.limit = clock.steps + 1u;
        if less(ZERO, magnitude(load_real(STEP, copy))) { clock.activity = RUNNING; }
    } else {
        clock.span = load_real(SPAN, copy);
        clock.limit = clock.steps + clock.rejected + DETOUR_STEPS;
        store_real(PAUSE, copy, HUGE);
        store_real(LONGEST, copy, widen(clock.longest));
        // Whether a shorter way is worth a step is left to the host.
        let is_far = less(mul(magnitude(clock.span), SURE_DETOUR), magnitude(time_left(clock)));
        if is_far & less(ZERO, magnitude(clock.span)) { clock.activity = RUNNING; }
    }
    store_state(copy, state);
    for (var index = NOTES; index < NOTES + KEPT_NOTES; index++) { store_real(index, copy, load_real(index, member)); }
    store_clock(copy, clock);
    store_word(LIMIT, copy, clock.limit);
}

fn pass_snapshots(member: u32, state: State, clock: ptr<function, Clock>) {
    var passed = load_word(PASSED, member);
    while (*clock).activity == PAUSED && passed < settings.snapshots {
        leave_copy(member, copy_of(member, passed), state, *clock);
        passed += 1u;
        store_word(PASSED, member, passed);
        if passed == settings.snapshots { break; }
        if settings.adaptive == 0u {
            (*clock).limit = load_word(LIMIT, copy_of(member, passed));
            store_word(LIMIT, member, (*clock).limit);
        } else {
            (*clock).pause = load_real(PAUSE, copy_of(member, passed));
            store_real(PAUSE, member, (*clock).pause);
        }
        (*clock).activity = readiness(*clock);
    }
}

// Only the device decides where a member pauses, since the host would round differently.
@compute @workgroup_size(GROUP)
fn aim(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = listed_member(id.x);
    if member == NOBODY || load_word(ACTIVITY, member) > PAUSED { return; }
    var clock = load_clock(member);
    clock.activity = readiness(clock);
    pass_snapshots(member, load_state(member), &clock);
    store_word(ACTIVITY, member, clock.activity);
}

// Lists the copies that have a way to go, once no member is running.
@compute @workgroup_size(GROUP)
fn list_copies(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = id.x % settings.members;
    let snapshot = id.x / settings.members;
    if snapshot >= load_word(PASSED, member) { return; }
    if load_word(ACTIVITY, copy_of(member, snapshot)) == RUNNING { keep_listed(copy_of(member, snapshot)); }
}
