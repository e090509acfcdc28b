// The Kepler force. For a potential, the host writes these functions from its tape.
// It takes the fourth power of the distance, so in f32 each step works in units near that distance.

var<private> mu: Real;

fn load_coefficients(member: u32) { mu = load_coefficient(0u, member); }

fn kick_scale(h_squared: Real) -> Real { return neg(mul(mu, h_squared)); }

// sum + weight * h² * force, at this stage's node. A force that needs the velocity takes it with `du` added
// to h·v, and then the share `lead` of the kick.
fn kicked(sum: Vector, q: Vector, du: Vector, stage: u32, weight: Number, lead: f32, start: Start) -> Vector {
    let square = v_square(q);
    margin = lesser(margin, square.re);
    return v_times_add(q, c_mul(weight, c_scaled_inverse_root_cubed(square, start.kick_scale)), sum);
}
