// What events make of one piece of a step. It mirrors src/stepping/finding.rs.

struct Reading { value: Real, rate: Rough, bend: Rough, size: Rough, mark: Real }
// A crossing that matters gives the `ruling`, which is TAKE unless it stops the member. It is listed if it has a `label`.
struct Kind { is_peak: bool, is_wary: bool, up: bool, down: bool, ruling: u32, label: u32 }
// A piece of this signed length, in this step.
struct Extent { length: Rough, step: Rough, is_shortest: bool }

// A piece is covered, in doubt, or expected to hold an event at a place.
struct Finding { verdict: u32, mark: Real, is_crossing: bool, ahead: Rough, place: Place }
const IS_COVERED = 0u;
const IN_DOUBT = 1u;
const EXPECTED = 2u;

fn quiet(mark: Real) -> Finding { return Finding(IS_COVERED, mark, false, rough(HUGE), Place()); }
fn in_doubt() -> Finding { return Finding(IN_DOUBT, ZERO, false, 0.0, Place()); }
fn expected(place: Place) -> Finding { return Finding(EXPECTED, ZERO, false, 0.0, place); }

fn end_of(reading: Reading, length: Rough, sign: Rough, level: Real) -> End {
    return End(sign * rough(sub(reading.value, level)), sign * length * reading.rate, sign * length * length * reading.bend);
}

fn piece_of(near: Reading, far: Reading, length: Rough, sign: Rough, level: Real) -> Piece {
    return Piece(end_of(near, length, sign, level), end_of(far, length, sign, level));
}

fn floor_of(reading: Reading, step: Rough) -> Rough { return rough(RESOLUTION) * (reading.size + abs(reading.rate * step)); }

fn crossing(kind: Kind, near: Reading, far: Reading, extent: Extent) -> Finding {
    let before = floor_of(near, extent.step);
    let level = floor_of(far, extent.step);
    var first = rough(near.mark);
    if first == 0.0 {
        let p = points(piece_of(near, far, extent.length, 1.0, ZERO));
        first = select(select(select(0.0, p[5], abs(p[5]) > level), p[2], abs(p[2]) > before), p[1], abs(p[1]) > before);
        first = select(first, p[0], abs(p[0]) > before);
        if first == 0.0 { return quiet(ZERO); }
    }
    let side = rough(with_sign_of(ONE, refined(first)));
    var piece = piece_of(near, far, extent.length, side, refined(-BEYOND * side * level));
    piece.near.y = max(piece.near.y, 0.0);
    let doubt = doubt_of(piece, kind.is_wary, min(near.size, far.size));
    if !extent.is_shortest && !falls_at_most_once(piece, min(before, level), doubt) { return in_doubt(); }
    let end = piece.far;
    let matters = select(kind.up, kind.down, side * extent.step > 0.0);
    var found = quiet(refined(side));
    if end.y >= (BEYOND - 1.0) * level {
        if matters && end.d < 0.0 && abs(end.y * end.c) < 0.1 * end.d * end.d {
            found.ahead = -abs(extent.length) * end.y * end.d / (end.d * end.d - 0.5 * end.y * end.c);
        }
    } else if end.y >= (1.0 - BEYOND) * level || extent.is_shortest || !matters {
        found.mark = refined(-side);
        found.is_crossing = matters;
    } else {
        let is_from_far = abs(end.y) < piece.near.y;
        found = expected(Place(falling_root(terms_from(piece, is_from_far), rough(choose(is_from_far, neg(ONE), ONE))), is_from_far));
    }
    return found;
}

fn peak(near: Reading, far: Reading, extent: Extent) -> Finding {
    let tolerance = max(rough(RESOLUTION), Rough(select(0.0, 1.0 / settings.gain, settings.adaptive != 0u)));
    let top = greater(near.mark, far.value);
    let piece = piece_of(near, far, extent.length, -1.0, top);
    let doubt = doubt_of(piece, false, 0.0);
    if stays_above(piece, -tolerance * abs(rough(top)), doubt) { return quiet(top); }
    if abs(extent.length) > SIMPLE_SHARE * abs(extent.step) && !dips_at_most_once(piece, doubt) { return in_doubt(); }
    if !(piece.near.d < 0.0 && piece.far.d > 0.0) { return quiet(top); }
    let is_from_far = piece.far.d < -piece.near.d;
    let terms = terms_from(piece, is_from_far);
    let share = falling_root(falling_slope(terms), 1.0);
    let rise = -rise_to(terms, share);
    let value = add(choose(is_from_far, far.value, near.value), refined(rise));
    let inside = share * (1.0 - share);
    let error = 64.0 * doubt * inside * inside * inside + 4.0 * ROUGH_EPSILON * rise;
    let is_known = error <= max(rough(sub(top, value)), tolerance * abs(rough(value)));
    if is_known || inside * inside <= rough(RESOLUTION) || extent.is_shortest { return quiet(greater(top, value)); }
    return expected(Place(share, is_from_far));
}

// What all events make of the piece from `covered` to `end`. Unless the next probe must `cut` it short, `ruling`
// and `labels` say what happens at its end.
struct Outlook {
    covered: Real,
    end: Real,
    least: Rough,
    cut: Real,
    is_in_doubt: bool,
    ahead: Rough,
    ruling: u32,
    labels: u32,
    is_cautioned: bool,
}

fn add_finding(outlook: ptr<function, Outlook>, found: Finding, ruling: u32, label: u32) {
    let was = *outlook;
    let length = rough(sub(was.end, was.covered));
    if found.verdict == IN_DOUBT {
        (*outlook).is_in_doubt = true;
        (*outlook).cut = lesser(was.cut, add(was.covered, refined(0.5 * length)));
    } else if found.verdict == EXPECTED {
        let way = refined(max(min(found.place.share * length, length - was.least), was.least));
        (*outlook).cut = lesser(was.cut, choose(found.place.is_from_far, sub(was.end, way), add(was.covered, way)));
    } else if found.is_crossing {
        (*outlook).ruling = select(was.ruling, ruling, was.ruling == TAKE);
        (*outlook).labels |= label;
    } else {
        (*outlook).ahead = min(was.ahead, found.ahead);
    }
}
