// Real transforms. Neighbouring points along the last axis are the two parts of a complex number, and the modes
// of those are untangled as they are read. Each input and output has a lane of `work`.
//
// Seen as rows of BLOCK numbers, a transform works first within columns and then within rows. So one workgroup can
// take a few columns of every lane to the grid, run the tape there, and start them back. The host writes that for each
// round, from `in_columns` and the passes.

fn work_index(member: u32, lane: u32) -> u32 { return (member * LANES + lane) * POINTS; }

// The number at this place among the COLUMNS from `first` on, or a butterfly that starts in them. NOBODY beyond the last.
fn in_columns(first: u32, index: u32) -> u32 {
    let column = first + index % COLUMNS;
    return select(NOBODY, index / COLUMNS * BLOCK + column, column < BLOCK);
}

// What one invocation has written, others of its workgroup may then read.
fn meet() {
    storageBarrier();
    workgroupBarrier();
}

fn load_sample(member: u32, lane: u32, point: u32) -> Real {
    let pair = work[work_index(member, lane) + point / 2u];
    return choose(point % 2u == 0u, pair.re, pair.im);
}

fn store_sample(member: u32, lane: u32, point: u32, value: Real) {
    let index = work_index(member, lane) + point / 2u;
    if point % 2u == 0u { work[index].re = value; } else { work[index].im = value; }
}

// A point of the whole grid: its indices, and the point of the grid itself that it is an image of.
struct Image { indices: vec3u, own: u32 }

fn image(point: u32) -> Image {
    if !HAS_WALLS { return Image(vec3u(), point); }
    let indices = vec3(point / (WHOLE_SHAPE.y * WHOLE_SHAPE.z), point / WHOLE_SHAPE.z, point) % WHOLE_SHAPE;
    let own = min(indices, WHOLE_SHAPE - indices);
    return Image(indices, (own.x * OWN_SHAPE.y + own.y) * OWN_SHAPE.z + own.z);
}

// From an image to its own point or back, for a field that is `odd` along these axes.
fn mirrored(value: Real, seen: Image, odd: vec3<bool>) -> Real {
    let flips = odd & (seen.indices >= OWN_SHAPE);
    return choose(HAS_WALLS & ((flips.x != flips.y) != flips.z), neg(value), value);
}

// The same, but zero on the walls where it changes sign.
fn continued(value: Real, seen: Image, odd: vec3<bool>) -> Real {
    let is_on_wall = (seen.indices == vec3u()) | (2u * seen.indices == WHOLE_SHAPE);
    return choose(HAS_WALLS & any(odd & is_on_wall), ZERO, mirrored(value, seen, odd));
}

fn twiddle_of(mode: u32) -> Number { return Number(table(2u, mode), table(3u, mode)); }

fn transformed(member: u32, lane: u32, mode: u32) -> Number {
    let first = work_index(member, lane);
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

// Of the block that starts at `origin`.
fn start_inverse(worker: Worker, lane: u32, origin: u32) {
    for (var index = worker.thread; index < BLOCK; index += THREADS) {
        store_block(padded(index), tangled(lane, worker.member, origin + index));
    }
    workgroupBarrier();
    inverse_block(worker.thread);
    let base = work_index(worker.member, lane) + origin;
    for (var index = worker.thread; index < BLOCK; index += THREADS) { work[base + index] = load_block(padded(index)); }
}

fn finish_forward(worker: Worker, lane: u32, origin: u32) {
    let base = work_index(worker.member, lane) + origin;
    for (var index = worker.thread; index < BLOCK; index += THREADS) { store_block(padded(index), work[base + index]); }
    workgroupBarrier();
    forward_block(worker.thread);
    for (var index = worker.thread; index < BLOCK; index += THREADS) { work[base + index] = load_block(padded(index)); }
}
