// The entry points that run rows. In each, y picks the row and z the member.

var<workgroup> group_member: u32;

// The same for all invocations, in a way that the compiler can prove: barriers need that.
fn member_of_group(thread: u32, slot: u32) -> u32 {
    if thread == 0u { group_member = running_member(slot); }
    return workgroupUniformLoad(&group_member);
}

fn opened(row: u32, h: Real, member: u32, point: u32) -> Number {
    let u = c_real(planes[plane_index(FIELD, member, point)]);
    // Complex steps can go round a pole without touching it, so one real kick looks ahead for it.
    if POWER > 1u && row == 0u { _ = kick(u, c_real(h), member, point); }
    return kick(u, c_scale(rows[row].opening_kick, h), member, point);
}

// A field that is one block: a workgroup carries a whole composition in its own memory.
@compute @workgroup_size(THREADS)
fn resident(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let member = member_of_group(thread, group.z);
    if member == NOBODY { return; }
    let row = settings.first_row + group.y;
    let h = load_next_step(member);
    let spread = mul(h, load_real(COEFFICIENTS, member));
    for (var point = thread; point < BLOCK; point += THREADS) { store_block(point, opened(row, h, member, point)); }
    var done = 0u;
    for (var stage = first_stage(row); stage < end_stage(row); stage++) {
        diffuse_block(thread, 0u, c_scale(stage_drift(stage), spread));
        let tau = c_scale(stage_kick(stage), h);
        for (var point = thread; point < BLOCK; point += THREADS) {
            store_block(point, kick(load_block(point), tau, member, point));
        }
        done += 1u;
    }
    for (var point = thread; point < BLOCK; point += THREADS) {
        work[work_index(member, group.y) + point] = load_block(point);
    }
    require_finished(done, end_stage(row) - first_stage(row));
}

// A larger field goes by passes. After `open`, each stage is the host's forward passes, `diffuse`,
// its inverse passes, and `close`. Rows that have fewer stages than others sit the rest out.

fn current_stage(lane: u32) -> u32 { return first_stage(settings.first_row + lane) + settings.stage; }
fn has_stage(lane: u32) -> bool { return current_stage(lane) < end_stage(settings.first_row + lane); }

@compute @workgroup_size(WIDE_GROUP)
fn open(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(id.z);
    if member == NOBODY || id.x >= POINTS { return; }
    work[work_index(member, id.y) + id.x] = opened(settings.first_row + id.y, load_next_step(member), member, id.x);
}

@compute @workgroup_size(THREADS)
fn diffuse(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let member = member_of_group(thread, group.z);
    if member == NOBODY || !has_stage(group.y) { return; }
    let origin = group.x * BLOCK;
    let base = work_index(member, group.y) + origin;
    let spread = mul(load_next_step(member), load_real(COEFFICIENTS, member));
    for (var index = thread; index < BLOCK; index += THREADS) { store_block(index, work[base + index]); }
    diffuse_block(thread, origin, c_scale(stage_drift(current_stage(group.y)), spread));
    for (var index = thread; index < BLOCK; index += THREADS) { work[base + index] = load_block(index); }
}

@compute @workgroup_size(WIDE_GROUP)
fn close(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(id.z);
    if member == NOBODY || id.x >= POINTS || !has_stage(id.y) { return; }
    let index = work_index(member, id.y) + id.x;
    work[index] = kick(work[index], c_scale(stage_kick(current_stage(id.y)), load_next_step(member)), member, id.x);
}
