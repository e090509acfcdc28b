// Real transforms. Neighbouring points along the last axis are the two parts of a complex number, and the modes
// of those are untangled as they are read. Each input and output has a lane of `work`, which y picks.

fn work_index(member: u32, lane: u32) -> u32 { return (member * LANES + settings.first_row + lane) * POINTS; }
fn has_stage(lane: u32) -> bool { return true; }

fn load_sample(member: u32, lane: u32, point: u32) -> Real {
    let pair = work[(member * LANES + lane) * POINTS + point / 2u];
    return choose(point % 2u == 0u, pair.re, pair.im);
}

fn store_sample(member: u32, lane: u32, point: u32, value: Real) {
    let index = (member * LANES + lane) * POINTS + point / 2u;
    if point % 2u == 0u { work[index].re = value; } else { work[index].im = value; }
}

// A point of the whole grid: its indices, and the point that it is an image of, in the whole and in the grid itself.
struct Image { indices: vec3u, point: u32, own: u32 }

fn image(point: u32) -> Image {
    if !HAS_WALLS { return Image(vec3u(), point, point); }
    let indices = vec3(point / (WHOLE_SHAPE.y * WHOLE_SHAPE.z), point / WHOLE_SHAPE.z, point) % WHOLE_SHAPE;
    let own = min(indices, WHOLE_SHAPE - indices);
    return Image(indices, (own.x * WHOLE_SHAPE.y + own.y) * WHOLE_SHAPE.z + own.z, (own.x * OWN_SHAPE.y + own.y) * OWN_SHAPE.z + own.z);
}

fn image_sign(seen: Image, odd: vec3<bool>) -> Real {
    let is_on_wall = (seen.indices == vec3u()) | (2u * seen.indices == WHOLE_SHAPE);
    let signs = select(vec3(1.0), select(select(vec3(1.0), vec3(-1.0), seen.indices >= OWN_SHAPE), vec3(0.0), is_on_wall), odd);
    return widen(signs.x * signs.y * signs.z);
}

fn twiddle_of(mode: u32) -> Number { return Number(table(2u, mode), table(3u, mode)); }

fn transformed(member: u32, lane: u32, mode: u32) -> Number {
    let first = (member * LANES + lane) * POINTS;
    let own = work[first + u32(narrow(table(0u, mode)))];
    let mirror = c_conjugate(work[first + u32(narrow(table(1u, mode)))]);
    return c_scale(c_mul_add(times_minus_i(c_sub(own, mirror)), twiddle_of(mode), c_add(own, mirror)), mul(PER_POINT, widen(0.25)));
}

// What the paired transform of an input has at this place.
fn tangled(input: u32, member: u32, place: u32) -> Number {
    let modes = TABLES - 2u * POINTS + 2u * place;
    let mode = u32(narrow(planes[modes]));
    let own = grid_input(input, member, mode);
    let mirror = c_conjugate(grid_input(input, member, u32(narrow(planes[modes + 1u]))));
    return c_mul_add(times_minus_i(c_sub(mirror, own)), c_conjugate(twiddle_of(mode)), c_add(own, mirror));
}

@compute @workgroup_size(THREADS, 1, FIELDS)
fn inverse_blocks(@builtin(local_invocation_id) local: vec3<u32>, @builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let worker = take_block(local, id.z, true);
    let origin = (settings.first_group + group.x) * BLOCK;
    for (var index = worker.thread; index < BLOCK; index += THREADS) {
        store_block(padded(index), tangled(settings.first_row + group.y, worker.member, origin + index));
    }
    workgroupBarrier();
    inverse_block(worker.thread);
    let base = work_index(worker.member, group.y) + origin;
    for (var index = worker.thread; index < BLOCK; index += THREADS) { work[base + index] = load_block(padded(index)); }
}

@compute @workgroup_size(THREADS, 1, FIELDS)
fn forward_blocks(@builtin(local_invocation_id) local: vec3<u32>, @builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    take_settings();
    let worker = take_block(local, id.z, true);
    let base = work_index(worker.member, group.y) + (settings.first_group + group.x) * BLOCK;
    for (var index = worker.thread; index < BLOCK; index += THREADS) { store_block(padded(index), work[base + index]); }
    workgroupBarrier();
    forward_block(worker.thread);
    for (var index = worker.thread; index < BLOCK; index += THREADS) { work[base + index] = load_block(padded(index)); }
}
