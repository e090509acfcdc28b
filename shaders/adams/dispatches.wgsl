// A larger field's step is `predict`, N, `correct`, N, `conclude_step` and `revise`. Each round of N is `inverse_blocks`,
// the host's entry point for its columns, and `forward_blocks`. x picks a part of the field, y a channel or a lane, and
// z the member.

fn team_of(slot: u32, thread: u32) -> Worker {
    let member = running_member(settings.first_slot + slot);
    if member == NOBODY { return Worker(0u, IDLE); }
    return Worker(member, thread);
}

@compute @workgroup_size(WIDE_GROUP)
fn predict(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    if member != NOBODY && own_point(id) < MODES { predict_mode(member, id.y, own_point(id)); }
}

@compute @workgroup_size(THREADS, 1, FIELDS)
fn inverse_blocks(@builtin(local_invocation_id) local: vec3<u32>, @builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    start_inverse(take_block(local, id.z, true), settings.first_row + group.y, (settings.first_group + group.x) * BLOCK);
}

@compute @workgroup_size(THREADS, 1, FIELDS)
fn forward_blocks(@builtin(local_invocation_id) local: vec3<u32>, @builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    finish_forward(take_block(local, id.z, true), settings.first_row + group.y, (settings.first_group + group.x) * BLOCK);
}

@compute @workgroup_size(TEAM)
fn correct(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    correct_share(team_of(group.z, thread), settings.first_group + group.x, thread);
    require_turns_left();
}

// Judges the step, unless `settings.steps` is 0 as before the first, and plans the next.
@compute @workgroup_size(TEAM)
fn conclude_step(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let worker = team_of(group.z, thread);
    add_up_groups(worker, thread);
    let member = listed_member(settings.first_slot + group.z);
    if member == NOBODY || thread > 0u { return; }
    store_word(ACCEPTED, member, 0u);
    if worker.thread == 0u && settings.steps != 0u { judge(member); }
    if load_word(ACTIVITY, member) == RUNNING { plan(member); }
}

@compute @workgroup_size(WIDE_GROUP)
fn revise(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = listed_member(settings.first_slot + id.z);
    if member != NOBODY && own_point(id) < MODES && load_word(ACCEPTED, member) != 0u { revise_mode(member, id.y, own_point(id)); }
}
