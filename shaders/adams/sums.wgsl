// The sums over a channel's modes by which a step is judged. They are taken in a fixed order, so that they are the
// same from run to run.

// The first four of the host's `Sums`, and the last.
struct Sums { errors: vec4f, tail: f32 }

fn s_add(a: Sums, b: Sums) -> Sums { return Sums(a.errors + b.errors, a.tail + b.tail); }

fn sums_index(member: u32, channel: u32, group: u32) -> u32 { return first_of(member) + SUMS + (channel * SUMMING_GROUPS + group) * SUM_COUNT; }

fn load_sums(member: u32, channel: u32, group: u32) -> Sums {
    let first = sums_index(member, channel, group);
    let errors = vec4(narrow(planes[first]), narrow(planes[first + 1u]), narrow(planes[first + 2u]), narrow(planes[first + 3u]));
    return Sums(errors, narrow(planes[first + 4u]));
}

fn store_sums(member: u32, channel: u32, group: u32, sums: Sums) {
    let first = sums_index(member, channel, group);
    for (var part = 0u; part < 4u; part++) { planes[first + part] = widen(sums.errors[part]); }
    planes[first + 4u] = widen(sums.tail);
}

var<workgroup> partial_errors: array<vec4f, WIDE_GROUP>;
var<workgroup> partial_tails: array<f32, WIDE_GROUP>;

// Adds up those of the TEAM of invocations that share a member, in a tree. Only its first gets the total.
fn team_total(own: Sums, local: u32) -> Sums {
    var sums = own;
    for (var half = TEAM / 2u; half > 0u; half /= 2u) {
        // Each place is written once, by the invocation that now drops out.
        if local % TEAM >= half && local % TEAM < 2u * half {
            partial_errors[local] = sums.errors;
            partial_tails[local] = sums.tail;
        }
        workgroupBarrier();
        if local % TEAM < half { sums = s_add(sums, Sums(partial_errors[local + half], partial_tails[local + half])); }
    }
    workgroupBarrier();
    return sums;
}

// Leaves each channel's total in the place of its first group.
fn add_up_groups(worker: Worker, local: u32) {
    for (var channel = 0u; channel < CHANNELS; channel++) {
        var sums = Sums();
        for (var group = worker.thread; group < SUMMING_GROUPS; group += TEAM) { sums = s_add(sums, load_sums(worker.member, channel, group)); }
        sums = team_total(sums, local);
        if worker.thread == 0u { store_sums(worker.member, channel, 0u, sums); }
    }
}

// Those of both channels, if its species is complex.
fn species_sums(member: u32, channel: u32) -> Sums {
    let own = load_sums(member, channel, 0u);
    if partner_of(channel) == channel { return own; }
    return s_add(own, load_sums(member, partner_of(channel), 0u));
}
