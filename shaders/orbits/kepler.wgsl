// The Kepler force. For a potential, the host writes these two functions from its tape.
// It takes the fourth power of the distance, so in f32 each step works in units near that distance.

var<private> mu: Real;

fn load_coefficients(member: u32) { mu = load_real(COEFFICIENTS, member); }

// weight * scale * force
fn impulse(q: Vector, time: Number, weight: Number, scale: Real) -> Vector {
    return v_times(q, c_mul(weight, c_scaled_inverse_root_cubed(v_square(q), neg(mul(mu, scale)))));
}
