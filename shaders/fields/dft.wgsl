// Forward transforms of 2, 3, 4, 5 and 8 points. Read backwards, their results are the inverse's.
// The host chains them into passes for the grid. Twin of src/backend/cpu/fft.rs.

fn times_minus_i(a: Number) -> Number { return Number(a.im, neg(a.re)); }

fn dft2(a: Number, b: Number) -> array<Number, 2> { return array(c_add(a, b), c_sub(a, b)); }

fn dft3(a: Number, b: Number, c: Number) -> array<Number, 3> {
    let sum = c_add(b, c);
    let middle = c_sub(a, c_scale(sum, HALF));
    let side = times_minus_i(c_scale(c_sub(b, c), SIN_THIRD));
    return array(c_add(a, sum), c_add(middle, side), c_sub(middle, side));
}

fn dft4(a: Number, b: Number, c: Number, d: Number) -> array<Number, 4> {
    let even = dft2(c_add(a, c), c_add(b, d));
    let odd = dft2(c_sub(a, c), times_minus_i(c_sub(b, d)));
    return array(even[0], odd[0], even[1], odd[1]);
}

fn blend(a: Number, a_share: Real, b: Number, b_share: Real) -> Number {
    return c_scale_add(a, a_share, c_scale(b, b_share));
}

fn dft5(a: Number, b: Number, c: Number, d: Number, e: Number) -> array<Number, 5> {
    let outer = dft2(b, e);
    let inner = dft2(c, d);
    let first = dft2(
        c_add(a, blend(outer[0], COS_FIFTH, inner[0], COS_TWO_FIFTHS)),
        times_minus_i(blend(outer[1], SIN_FIFTH, inner[1], SIN_TWO_FIFTHS)),
    );
    let second = dft2(
        c_add(a, blend(outer[0], COS_TWO_FIFTHS, inner[0], COS_FIFTH)),
        times_minus_i(blend(outer[1], SIN_TWO_FIFTHS, inner[1], neg(SIN_FIFTH))),
    );
    return array(c_add(a, c_add(outer[0], inner[0])), first[0], second[0], second[1], first[1]);
}

fn eighth_turn(a: Number) -> Number { return c_scale(c_add(a, times_minus_i(a)), ROOT_HALF); }

fn dft8(a: Number, b: Number, c: Number, d: Number, e: Number, f: Number, g: Number, h: Number) -> array<Number, 8> {
    let even = dft4(c_add(a, e), c_add(b, f), c_add(c, g), c_add(d, h));
    let odd = dft4(
        c_sub(a, e), eighth_turn(c_sub(b, f)), times_minus_i(c_sub(c, g)), times_minus_i(eighth_turn(c_sub(d, h))),
    );
    return array(even[0], odd[0], even[1], odd[1], even[2], odd[2], even[3], odd[3]);
}
