// A field that is one block takes whole steps in its workgroup, beside as many others as keep its invocations busy.
// The host writes `evaluate`, which takes N through every round.

var<workgroup> is_any_running: u32;

@compute @workgroup_size(THREADS, 1, FIELDS)
fn resident_steps(
    @builtin(local_invocation_id) local: vec3<u32>, @builtin(local_invocation_index) place: u32, @builtin(global_invocation_id) id: vec3<u32>,
) {
    take_settings();
    for (var attempt = 0u; attempt < settings.steps; attempt++) {
        let worker = take_block(local, id.z, true);
        let member = worker.member;
        if worker.thread == 0u { plan(member); }
        if place == 0u {
            is_any_running = 0u;
            for (var field = 0u; field < FIELDS; field++) { is_any_running |= u32(running_member(settings.first_slot + id.z + field) != NOBODY); }
        }
        storageBarrier();
        if workgroupUniformLoad(&is_any_running) == 0u { break; }
        for (var index = worker.thread; index < CHANNELS * MODES; index += THREADS) { predict_mode(member, index / MODES, index % MODES); }
        // A count that the compiler knew would have it hold two copies of the transforms.
        for (var half = settings.zero; half < 2u; half++) {
            meet();
            evaluate(worker);
            if half == 0u { correct_share(worker, 0u, place); }
        }
        meet();
        if worker.thread == 0u { judge(member); }
        meet();
        let first = select(IDLE, worker.thread, load_word(ACCEPTED, member) != 0u);
        for (var index = first; index < CHANNELS * MODES; index += THREADS) { revise_mode(member, index / MODES, index % MODES); }
        meet();
    }
    require_turns_left();
}
