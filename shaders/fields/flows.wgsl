// The fields in memory, and the two exact flows. Multipliers are worked out where they are used,
// which on a GPU costs less than fetching them, and needs no table for each size of step.

// Member by member, then row by row of the rows that run together.
@group(0) @binding(6) var<storage, read_write> work: array<Number>;
// Plane by plane, then member by member.
@group(0) @binding(7) var<storage, read_write> planes: array<Real>;
// For each axis in turn: a twiddle factor, and -k² for the mode that the transform leaves there.
@group(0) @binding(8) var<storage, read> spectrum: array<Mode>;

struct Mode { twiddle: Number, curvature: Real }

// A block of each of the workgroup's fields. Apart and padded, the two parts spread over all banks at any stride.
var<workgroup> block_re: array<Real, FIELDS * PADDED_BLOCK>;
var<workgroup> block_im: array<Real, FIELDS * PADDED_BLOCK>;
// Where this invocation's block starts.
var<private> own_block: u32;

fn padded(index: u32) -> u32 { return own_block + index + index / PAD_EVERY; }
fn load_block(place: u32) -> Number { return Number(block_re[place], block_im[place]); }

fn store_block(place: u32, value: Number) {
    block_re[place] = value.re;
    block_im[place] = value.im;
}

fn work_index(member: u32, lane: u32) -> u32 { return (member * settings.rows + lane) * POINTS; }
fn plane_index(plane: u32, member: u32, point: u32) -> u32 { return (plane * settings.capacity + member) * POINTS + point; }

// exp(tau * rate)
fn multiplier(tau: Number, rate: Real) -> Number { return polar(real_exp(mul(tau.re, rate)), mul(mul(tau.im, HALF), rate)); }

// The flow of u' = V u + W u^POWER.
fn kick(u: Number, tau: Number, member: u32, point: u32) -> Number {
    let v = planes[plane_index(POTENTIAL, member, point)];
    let grown = c_mul(u, multiplier(tau, v));
    if POWER == 1u { return grown; }

    let degree = widen(f32(POWER - 1u));
    let long_tau = c_scale(tau, degree);
    var reach = long_tau;
    // A smaller V changes nothing, and its product with the time could underflow.
    if abs(rough(v) * rough(tau.re)) + abs(rough(v) * rough(tau.im)) > 1e-20 { reach = c_scale(c_exp_minus_one(c_scale(long_tau, v)), inverse(v)); }
    var pull = c_mul(c_scale(reach, planes[plane_index(NONLINEAR, member, point)]), u);
    for (var power = 2u; power < POWER; power++) { pull = c_mul(pull, u); }
    let divisor = Number(sub(ONE, pull.re), neg(pull.im));
    if less(divisor.re, TINY) { store_word(NEAR_CUT, member, 1u); }
    if POWER == 2u { return c_mul(grown, c_inverse(divisor)); }
    if POWER == 3u { return c_mul(grown, c_inverse_root(divisor)); }
    return c_mul(grown, c_exp(c_scale(c_log(divisor), neg(inverse(degree)))));
}

// Finishes the transform in the block that starts at point `origin`, diffuses each mode for the
// time `tau` (which includes d), and transforms back as far.
fn diffuse_block(thread: u32, origin: u32, tau: Number) {
    workgroupBarrier();
    forward_block(thread);
    for (var index = thread; index < BLOCK; index += THREADS) {
        let decay = c_scale(multiplier(tau, curvature(origin + index)), PER_POINT);
        store_block(padded(index), c_mul(load_block(padded(index)), decay));
    }
    workgroupBarrier();
    inverse_block(thread);
}
