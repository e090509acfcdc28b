// Closest approaches to perturbers and contact with them. It mirrors src/stepping/encounters.rs, which explains how.
// Accelerations and jerks only guide the search, so few digits do for them.

struct Triple { x: Real, y: Real, z: Real }
alias Rough3 = vec3<Rough>;
struct Kinematics { q: Triple, v: Triple, a: Rough3, j: Rough3 }

fn t_sub(a: Triple, b: Triple) -> Triple { return Triple(sub(a.x, b.x), sub(a.y, b.y), sub(a.z, b.z)); }
fn t_dot(a: Triple, b: Triple) -> Real { return mul_add(a.x, b.x, mul_add(a.y, b.y, mul(a.z, b.z))); }
fn t_rough(a: Triple) -> Rough3 { return Rough3(rough(a.x), rough(a.y), rough(a.z)); }
fn t_refined(a: Rough3) -> Triple { return Triple(refined(a.x), refined(a.y), refined(a.z)); }
fn t_stored(a: Point) -> Triple { return Triple(storable(guard(a.x)), storable(guard(a.y)), storable(guard(a.z))); }
fn rough_root(x: Rough) -> Rough { return Rough(sqrt(f32(x))); }

// A polynomial's value, and its first three derivatives over their factorials.
struct Taylor { value: Real, first: Real, second: Rough, third: Rough }

fn with_term(sum: Taylor, x: Real, term: Real) -> Taylor {
    return Taylor(
        mul_add(sum.value, x, term), mul_add(sum.first, x, sum.value),
        sum.second * rough(x) + rough(sum.first), sum.third * rough(x) + sum.second,
    );
}

fn perturber_at(elapsed: Real, offset: Real, body: u32) -> Kinematics {
    let record = record_at(body, epoch, elapsed, c_real(offset));
    let x = taylor(record, 0u);
    let y = taylor(record, 1u);
    let z = taylor(record, 2u);
    let r = rough(record.rate);
    return Kinematics(
        Triple(x.value, y.value, z.value), Triple(mul(x.first, record.rate), mul(y.first, record.rate), mul(z.first, record.rate)),
        2.0 * r * r * Rough3(x.second, y.second, z.second), 6.0 * r * r * r * Rough3(x.third, y.third, z.third),
    );
}

// The member at the end of the latest piece that was looked at.
var<private> far_member: Kinematics;

fn tape_inputs(step: Step) -> array<Triple, 8> {
    let own = far_member;
    let centre = perturber_at(step.time, step.h, CENTRE);
    return array(own.q, own.v, t_refined(own.a), t_refined(own.j), centre.q, centre.v, t_refined(centre.a), t_refined(centre.j));
}

// A member over a piece of a step, and the time of each end from the start of the step.
struct Path { near: Kinematics, far: Kinematics, near_offset: Real, far_offset: Real }

// Between its ends few digits do, counted from the near one.
fn along(path: Path, share: Rough) -> Kinematics {
    let length = rough(sub(path.far_offset, path.near_offset));
    let d0 = length * t_rough(path.near.v);
    let c0 = length * length * path.near.a;
    // As in `terms_from`.
    let y = t_rough(t_sub(path.far.q, path.near.q)) - d0 - 0.5 * c0;
    let d = length * t_rough(path.far.v) - d0 - c0;
    let c = 0.5 * (length * length * path.far.a - c0);
    let third = 10.0 * y - 4.0 * d + c;
    let fourth = (7.0 * d - 15.0 * y - 2.0 * c) * share;
    let fifth = (6.0 * y - 3.0 * d + c) * share * share;
    let moved = share * (d0 + share * (0.5 * c0 + share * (third + fourth + fifth)));
    return Kinematics(
        t_sub(path.near.q, t_refined(-moved)),
        t_refined((d0 + share * (c0 + share * (3.0 * third + 4.0 * fourth + 5.0 * fifth))) / length),
        (c0 + share * (6.0 * third + 12.0 * fourth + 20.0 * fifth)) / (length * length),
        (6.0 * third + 24.0 * fourth + 60.0 * fifth) / (length * length * length),
    );
}

// With s = d·d for the position d from a perturber: s less the square of its barrier, and s′.
struct Separation { gap: Reading, rate: Reading }

fn separation(member: Kinematics, other: Kinematics, barrier: Real) -> Separation {
    let d = t_sub(member.q, other.q);
    let w = t_sub(member.v, other.v);
    let a = member.a - other.a;
    let rate = twice(t_dot(d, w));
    let bend = 2.0 * (dot(t_rough(w), t_rough(w)) + dot(t_rough(d), a));
    let third = 2.0 * (3.0 * dot(t_rough(w), a) + dot(t_rough(d), member.j - other.j));
    let q = 2.0 * abs(t_rough(member.q));
    let size = 2.0 * dot(abs(t_rough(d)), abs(t_rough(member.v))) + dot(abs(t_rough(w)), q);
    return Separation(
        Reading(sub(t_dot(d, d), mul(barrier, barrier)), rough(rate), bend, dot(abs(t_rough(d)), q), ONE),
        Reading(rate, bend, third, size, ZERO),
    );
}

// Takes a closest approach that lies within the OVERSHOOT of the `far` end, and else aims for the middle of that.
fn overshooting(found: Finding, far: Reading, segment: Extent) -> Finding {
    let past = rough(far.value) / (far.rate * sign(segment.step));
    if past >= 0.0 && past <= OVERSHOOT { return Finding(IS_COVERED, far.value, true, rough(HUGE), Place()); }
    let place = found.place;
    let on = 0.5 * min(OVERSHOOT / abs(segment.length), select(1.0 - place.share, place.share, place.is_from_far));
    return expected(Place(place.share + select(on, -on, place.is_from_far), place.is_from_far));
}

// What the finding of one of `count` segments says of the whole piece.
fn of_piece(found: Finding, segment: u32, count: u32) -> Finding {
    var place = found.place;
    if found.verdict == IS_COVERED && segment + 1u < count {
        if !found.is_crossing { return quiet(ZERO); }
        place = Place(0.0, true);
    } else if found.verdict != EXPECTED {
        return found;
    }
    let whole = select(segment, count - 1u - segment, place.is_from_far);
    return expected(Place((Rough(f32(whole)) + place.share) / Rough(f32(count)), place.is_from_far));
}

// Goes through one perturber's segments, up to the first that needs a probe.
fn look_at(body: u32, path: Path, time: Real, extent: Extent, outlook: ptr<function, Outlook>) {
    let days = PERIOD / f32(select(1, FAST_RECORDS, body < FAST_WIDTH));
    let count = u32(clamp(ceil(f32(abs(extent.length)) / days), 1.0, 1e6));
    if count > MOST_SEGMENTS {
        add_finding(outlook, in_doubt(), TAKE, 0u);
        return;
    }
    let segment = Extent(extent.length / Rough(f32(count)), extent.step, extent.is_shortest);
    let barrier = ephemeris[BARRIERS + body];
    let level = sub(mul(ephemeris[REACHES + body], ephemeris[REACHES + body]), mul(barrier, barrier));
    var far = Separation();
    for (var passed = 0u; passed <= count; passed++) {
        var member = path.near;
        var offset = path.near_offset;
        if passed == count {
            member = path.far;
            offset = path.far_offset;
        } else if passed > 0u {
            member = along(path, Rough(f32(passed)) / Rough(f32(count)));
            offset = add(offset, refined(Rough(f32(passed)) * segment.length));
        }
        var near = far;
        far = separation(member, perturber_at(time, offset, body), barrier);
        let square = mul_add(barrier, barrier, far.gap.value);
        let caution = ephemeris[CAUTIONS + body];
        if passed == count && less(square, mul(caution, caution)) { (*outlook).is_cautioned = true; }
        let beyond_reach = piece_of(near.gap, far.gap, segment.length, 1.0, level);
        let ends_beyond = min(beyond_reach.near.y, beyond_reach.far.y) > 0.0;
        if passed == 0u || (ends_beyond && stays_above(beyond_reach, 0.0, doubt_of(beyond_reach, false, 0.0))) { continue; }
        // A crossing lies beyond the floor, so one within it is still to come, unless the step starts there.
        if abs(rough(near.rate.value)) > floor_of(near.rate, extent.step) {
            near.rate.mark = near.rate.value;
        } else if passed > 1u || less(ZERO, (*outlook).covered) {
            near.rate.mark = refined(-extent.step);
        }
        // Contact, and then a closest approach. In a loop, so that the shader holds `crossing` only once more.
        var is_listed = less(ZERO, ephemeris[CONTACT_IS_LISTED + body]);
        var ruling = u32(narrow(ephemeris[CONTACT_RULINGS + body]));
        var ends = array(near.gap, far.gap);
        var needs_a_probe = false;
        for (var event = settings.zero; event < 2u; event++) {
            var found = crossing(Kind(false, false, true, event == 0u, TAKE, 0u), ends[0], ends[1], segment);
            if event == 1u && found.verdict == EXPECTED { found = overshooting(found, ends[1], segment); }
            found = of_piece(found, passed - 1u, count);
            add_finding(outlook, found, ruling, select(0u, FIRST_LABEL << body, is_listed));
            needs_a_probe |= found.verdict != IS_COVERED;
            is_listed = less(square, mul(ephemeris[WITHIN], ephemeris[WITHIN]));
            ruling = TAKE;
            ends = array(near.rate, far.rate);
        }
        if needs_a_probe { return; }
    }
}

fn load_triple(first: u32, member: u32) -> Triple {
    return Triple(load_real(first, member), load_real(first + 1u, member), load_real(first + 2u, member));
}

fn store_triple(first: u32, member: u32, a: Triple) {
    store_real(first, member, a.x);
    store_real(first + 1u, member, a.y);
    store_real(first + 2u, member, a.z);
}

fn t_tabulated(row: u32, body: u32) -> Triple {
    let vector = tabulated(row, body);
    return Triple(vector.x.re, vector.y.re, vector.z.re);
}

fn look_at_perturbers(member: u32, step: Step, extent: Extent, outlook: ptr<function, Outlook>) {
    load_coefficients(member);
    var path = Path(Kinematics(), Kinematics(), ZERO, step.h);
    path.near.q = t_stored(step.q);
    path.near.v = t_stored(step.v);
    path.far.q = t_stored(p_add(step.q, step.dq));
    path.far.v = t_stored(p_add(step.v, step.dv));
    if less(ZERO, (*outlook).covered) {
        path.near.q = load_triple(ENCOUNTER_NOTES, member);
        path.near.v = load_triple(ENCOUNTER_NOTES + 3u, member);
        path.near_offset = with_sign_of((*outlook).covered, step.h);
    }
    var suspects = 0u;
    var first = vec2<Rough>();
    // Each perturber at the near end, and then at the far one.
    for (var turn = 0u; turn < 2u * BODIES; turn++) {
        let body = turn / 2u;
        let is_far = turn % 2u == 1u;
        var own = path.near;
        if is_far { own = path.far; }
        if body == own_body { continue; }
        let d = t_rough(t_sub(own.q, t_tabulated(settings.nodes + u32(is_far), body)));
        let w = t_rough(t_sub(own.v, t_tabulated(settings.nodes + 2u + u32(is_far), body)));
        let distance = rough_root(dot(d, d));
        let inverse_square = 1.0 / dot(d, d);
        // A step of Newton's method gives the root the digits that f32 lacks.
        let pull = rough(ephemeris[MASSES + body]) * inverse_square * inverse_square * 0.5 * (distance + dot(d, d) / distance);
        own.a -= pull * d;
        own.j -= pull * (w - 3.0 * dot(d, w) * inverse_square * d);
        let seen = vec2(distance, rough_root(dot(w, w)));
        // A path of length L between the distances r₀ and r₁ comes no nearer than (r₀ + r₁ − L)/2.
        let least = first.x + seen.x - PATH_ALLOWANCE * abs(extent.length) * max(first.y, seen.y);
        if is_far && least < 2.001 * rough(ephemeris[REACHES + body]) { suspects |= 1u << body; }
        if is_far { path.far = own; } else { path.near = own; }
        first = seen;
    }
    far_member = path.far;
    for (; suspects != 0u; suspects &= suspects - 1u) { look_at(firstTrailingBit(suspects), path, step.time, extent, outlook); }
    // Else the compiler keeps the address of each number that was loaded before this search, to store it afterwards.
    settings.capacity += settings.zero;
}

// Once the piece is covered.
fn note_encounters(member: u32, outlook: Outlook) {
    store_triple(ENCOUNTER_NOTES, member, far_member.q);
    store_triple(ENCOUNTER_NOTES + 3u, member, far_member.v);
    if outlook.is_cautioned { store_real(CAUTIONED, member, ONE); }
}
