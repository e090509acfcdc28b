// Combines the real parts of a field's rows, and accepts or rejects the step.
// Twin of `Combination` in src/backend/splitting.rs.

// Sizes are compared as logarithms in fixed point. Those cover the range of f64, and their
// maximum does not depend on the order in which invocations arrive.
const OCTAVE = 65536.0;
const OVERFLOWED = 0xffffffffu;

fn size_key(value: Real) -> u32 {
    if !is_finite(value) { return OVERFLOWED; }
    let size = greater(magnitude(value), TINY);
    let exponent = exponent_of(size);
    let mantissa = narrow(times_power_of_two(size, -exponent));
    return u32(exponent + 2048) * u32(OCTAVE) + u32((log2(mantissa) + 1.0) * OCTAVE);
}

fn first_peak(member: u32) -> u32 { return 2u * (settings.entries + member); }

var<workgroup> group_peaks: array<atomic<u32>, 2>;

// Adds the shares of `settings.stage` rows, from `settings.first_row` on. With the last, `settings.steps` is 1.
@compute @workgroup_size(WIDE_GROUP)
fn accumulate(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    let point = own_point(id);
    if thread < 2u { atomicStore(&group_peaks[thread], 0u); }
    workgroupBarrier();
    if member != NOBODY && point < POINTS {
        var mean = choose(settings.first_row == 0u, ZERO, planes[plane_index(MEAN, member, point)]);
        var error = choose(settings.first_row == 0u, ZERO, planes[plane_index(ERROR, member, point)]);
        for (var lane = 0u; lane < settings.stage; lane++) {
            let end = work[work_index(member, lane) + point];
            mean = mul_add(end.re, rows[settings.first_row + lane].weight, mean);
            error = add(error, c_mul(end, rows[settings.first_row + lane].error_weight).re);
        }
        planes[plane_index(MEAN, member, point)] = mean;
        planes[plane_index(ERROR, member, point)] = error;
        atomicMax(&group_peaks[0], size_key(mean));
        atomicMax(&group_peaks[1], size_key(error));
    }
    workgroupBarrier();
    if member != NOBODY && thread < 2u && settings.steps != 0u {
        atomicMax(&atomics.words[first_peak(member) + thread], atomicLoad(&group_peaks[thread]));
    }
}

@compute @workgroup_size(1, 1, GROUP)
fn conclude(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = listed_member(settings.first_slot + id.z);
    if member == NOBODY { return; }
    store_word(ACCEPTED, member, 0u);
    if load_word(ACTIVITY, member) != RUNNING { return; }
    let size = atomicExchange(&atomics.words[first_peak(member)], 0u);
    let error = atomicExchange(&atomics.words[first_peak(member) + 1u], 0u);
    let octaves = f32(i32(error) - i32(size)) / OCTAVE + log2(settings.gain);
    // An estimate that is too small to hold counts as none.
    let squared = select(0.0, exp2(2.0 * clamp(octaves, -50.0, 50.0)), error > size_key(ZERO));
    let verdict = Verdict(squared, max(size, error) != OVERFLOWED, load_word(NEAR_CUT, member) != 0u);
    var clock = load_clock(member);
    move_on(&clock, verdict);
    store_clock(member, clock);
    store_word(NEAR_CUT, member, 0u);
    store_word(ACCEPTED, member, u32(passes(verdict)));
}

@compute @workgroup_size(WIDE_GROUP)
fn commit(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = listed_member(settings.first_slot + id.z);
    let point = own_point(id);
    if member == NOBODY || point >= POINTS || load_word(ACCEPTED, member) == 0u { return; }
    let index = plane_index(FIELD, member, point);
    planes[index] = storable(planes[plane_index(MEAN, member, point)]);
}
