// An event's formula over a piece of a step. It mirrors src/stepping/piece.rs.
// Few digits do, since it is measured from zero or from a peak, and from the nearer end.

struct End { y: Rough, d: Rough, c: Rough }
struct Piece { near: End, far: End }
struct Place { share: Rough, is_from_far: bool }
alias Six = array<Rough, 6>;

fn points(piece: Piece) -> Six {
    let a = piece.near;
    let b = piece.far;
    return Six(a.y, a.y + 0.2 * a.d, a.y + 0.4 * a.d + 0.05 * a.c, b.y - 0.4 * b.d + 0.05 * b.c, b.y - 0.2 * b.d, b.y);
}

fn doubt_of(piece: Piece, is_wary: bool, size: Rough) -> Rough {
    let a = piece.near;
    let b = piece.far;
    let rise = 3.0 * (b.y - a.y);
    let added = max(abs(0.5 * a.c - rise + 2.0 * a.d + b.d), abs(0.5 * b.c + rise - a.d - 2.0 * b.d));
    let change = abs(a.d) + abs(b.d) + 0.5 * (abs(a.c) + abs(b.c));
    return select(added * DOUBT, added * WARINESS, is_wary && max(change * ROUGH, size * FAINT) < added);
}

fn stays_above(piece: Piece, level: Rough, doubt: Rough) -> bool {
    let p = points(piece);
    return min(min(p[1], p[4]), min(p[2], p[3]) - doubt) >= level;
}

// `low` and `high` bound each number.
fn never_recovers(low: Six, high: Six, level: Rough) -> bool {
    let fallen = vec3(low[0], min(low[0], low[1]), min(min(low[0], low[1]), low[2]));
    let risen = vec3(max(max(high[3], high[4]), high[5]), max(high[4], high[5]), high[5]);
    // Each is positive if the numbers up to some place go below, and those after it go above.
    let early = max(min(-fallen[0], high[1]), min(-fallen[1], high[2]));
    let late = max(min(-low[3], risen[1]), min(-low[4], risen[2]));
    return max(max(early, late), min(-fallen[2], risen[0])) <= level;
}

fn falls_at_most_once(piece: Piece, level: Rough, doubt: Rough) -> bool {
    let p = points(piece);
    return never_recovers(
        Six(p[0], p[1], p[2] - doubt, p[3] - doubt, p[4], p[5]), Six(p[0], p[1], p[2] + doubt, p[3] + doubt, p[4], p[5]), level,
    );
}

fn dips_at_most_once(piece: Piece, doubt: Rough) -> bool {
    let p = points(piece);
    let f = array(p[0] - p[1], p[1] - p[2], p[2] - p[3], p[3] - p[4], p[4] - p[5]);
    return never_recovers(
        Six(f[0], f[1] - doubt, f[2] - doubt, f[3] - doubt, f[4], f[4]), Six(f[0], f[1] + doubt, f[2] + doubt, f[3] + doubt, f[4], f[4]), 0.0,
    );
}

// In powers of the share from one end.
fn terms_from(piece: Piece, is_from_far: bool) -> Six {
    var a = piece.near;
    var b = piece.far;
    if is_from_far {
        a = End(piece.far.y, -piece.far.d, piece.far.c);
        b = End(piece.near.y, -piece.near.d, piece.near.c);
    }
    let y = b.y - a.y - a.d - 0.5 * a.c;
    let d = b.d - a.d - a.c;
    let c = 0.5 * (b.c - a.c);
    return Six(a.y, a.d, 0.5 * a.c, 10.0 * y - 4.0 * d + c, 7.0 * d - 15.0 * y - 2.0 * c, 6.0 * y - 3.0 * d + c);
}

fn rise_to(t: Six, x: Rough) -> Rough { return x * (t[1] + x * (t[2] + x * (t[3] + x * (t[4] + x * t[5])))); }
fn falling_slope(t: Six) -> Six { return Six(-t[1], -2.0 * t[2], -3.0 * t[3], -4.0 * t[4], -5.0 * t[5], 0.0); }

// Where `sign` times a polynomial falls through zero.
fn falling_root(t: Six, sign: Rough) -> Rough {
    let fall = falling_slope(t);
    var low: Rough = 0.0;
    var high: Rough = 1.0;
    var x = min(abs(t[0]) / max(abs(rise_to(t, 1.0)), rough(TINY)), 0.5);
    for (var turn = 0u; turn < ROOT_ITERATIONS; turn++) {
        let value = sign * (t[0] + rise_to(t, x));
        let steepness = sign * (fall[0] + rise_to(fall, x));
        if value >= 0.0 { low = x; } else { high = x; }
        let newton = x + value / max(steepness, rough(TINY));
        let next = select(0.5 * (low + high), newton, steepness > 0.0 && low <= newton && newton <= high);
        let moved = abs(next - x);
        x = next;
        if moved <= ROOT_DIGITS * next { break; }
    }
    return x;
}
