//! Orders, read off the power series of a step in h. The series are in double-double arithmetic,
//! since the term at which t4 stops being symmetric is as small as 6e-21.

use std::array::from_fn;

use num_complex::Complex;
use symconj::{Complex64, Flows, Method, RowCoefficients};
use twofloat::TwoFloat;

use crate::common::*;

const TERMS: usize = 15;
type Wide = Complex<TwoFloat>;
type Series = [Wide; TERMS];
/// x, y, vx, vy, followed by two tangents to them.
type State = [[Series; 4]; 3];

fn wide(value: impl Into<Complex64>) -> Wide {
    let value = value.into();
    Wide::new(value.re.into(), value.im.into())
}

fn product(a: &Series, b: &Series) -> Series {
    from_fn(|k| (0..=k).map(|j| a[j] * b[k - j]).sum())
}

/// sum += factor·h·slope
fn add_step(sum: &mut Series, factor: Complex64, slope: &Series) {
    (1..TERMS).for_each(|k| sum[k] += wide(factor) * slope[k - 1]);
}

/// The force of V = x²/2 + y² + x²y − y³/3 + x⁴/4, and its change along each tangent.
fn forces(state: &State) -> [[Series; 2]; 3] {
    let [x, y, ..] = &state[0];
    let (xx, xy, yy) = (product(x, x), product(x, y), product(y, y));
    let (one, two, three) = (|k: usize| wide(f64::from(u8::from(k == 0))), wide(2.0), wide(3.0));
    let hessian: [Series; 3] = [
        from_fn(|k| one(k) + two * y[k] + three * xx[k]),
        from_fn(|k| two * x[k]),
        from_fn(|k| two * (one(k) - y[k])),
    ];
    from_fn(|part| {
        if part == 0 {
            let xxx = product(&xx, x);
            return [from_fn(|k| -x[k] - two * xy[k] - xxx[k]), from_fn(|k| -two * y[k] - xx[k] + yy[k])];
        }
        [0, 1].map(|axis| {
            let (along_x, along_y) =
                (product(&hessian[axis], &state[part][0]), product(&hessian[axis + 1], &state[part][1]));
            from_fn(|k| -along_x[k] - along_y[k])
        })
    })
}

fn start() -> State {
    let values = [[0.6, -0.5, 0.9, 0.7], [1.0, 0.3, -0.4, 0.2], [-0.2, 0.8, 0.5, 1.0]];
    values.map(|part| part.map(|value| from_fn(|k| wide(if k == 0 { value } else { 0.0 }))))
}

fn exact() -> State {
    let mut state = start();
    for k in 1..TERMS {
        let forces = forces(&state);
        for (part, force) in state.iter_mut().zip(forces) {
            let slopes = [part[2], part[3], force[0], force[1]];
            (0..4).for_each(|index| part[index][k] = (slopes[index][k - 1].re / k as f64).into());
        }
    }
    state
}

fn step(rows: &[RowCoefficients], from: &State, direction: f64) -> State {
    let mut mean = *from;
    for row in rows {
        let mut state = *from;
        for (stage, kick) in row.kicks.iter().enumerate() {
            let (forces, drift) = (forces(&state), row.drifts.get(stage).copied().unwrap_or_default());
            for (part, axis) in (0..3).flat_map(|part| [(part, 0), (part, 1)]) {
                add_step(&mut state[part][2 + axis], direction * kick, &forces[part][axis]);
                let velocity = state[part][2 + axis];
                add_step(&mut state[part][axis], direction * drift, &velocity);
            }
        }
        for (sum, change) in mean.iter_mut().flatten().flatten().zip(differences(&state, from).concat()) {
            *sum += change.re * row.weight;
        }
    }
    mean
}

/// One less than the power at which a defect leaps out of the round-off before it, to above
/// `floor`; `None` if it never does.
fn order_of(defects: &[Series], floor: f64) -> Option<u32> {
    let sizes: [f64; TERMS] = from_fn(|k| worst(defects.iter().map(|defect| defect[k].re.hi())));
    let leaps = |&k: &usize| {
        let before = worst(sizes[1..k].iter().copied());
        before < ROUNDING && sizes[k] > floor.max(1e5 * before)
    };
    (2..TERMS).rfind(leaps).map(|k| k as u32 - 1)
}

fn differences(a: &State, b: &State) -> Vec<Series> {
    a.iter().flatten().zip(b.iter().flatten()).map(|(a, b)| from_fn(|k| a[k] - b[k])).collect()
}

/// More than coefficients of 15 or 16 digits leave in any power.
const ROUNDING: f64 = 1e-12;

/// The orders of accuracy, symmetry and symplecticity.
fn orders(method: &Method) -> [Option<u32>; 3] {
    let rows = method.coefficients();
    let end = step(&rows, &start(), 1.0);
    // The symplectic form of the two tangents, which should have no term beyond its first.
    let terms = [(0, 2), (1, 3), (2, 0), (3, 1)].map(|(i, j)| product(&end[1][i], &end[2][j]));
    let form = from_fn(|k| terms[0][k] + terms[1][k] - terms[2][k] - terms[3][k]);
    // Conjugate rows cancel most of their rounding, and have true defects far below it.
    let floor = if method.is_real() || !method.name().starts_with(['t', 'r']) { ROUNDING } else { 0.0 };
    let symmetry = order_of(&differences(&step(&rows, &end, -1.0), &start()), floor);
    // A method is no more accurate than it is symmetric, however small that term is.
    let accuracy = order_of(&differences(&end, &exact()), ROUNDING).into_iter().chain(symmetry).min();
    [accuracy, symmetry, order_of(&[form], floor)]
}

#[test]
fn every_method_has_the_orders_that_it_states() {
    for name in Method::names().filter(|name| !name.ends_with("recursive")) {
        let method = named(name);
        let symmetry = method.symmetry_order().filter(|&order| order + 1 < TERMS as u32);
        assert_eq!(orders(&method), [Some(method.order()), symmetry, symmetry], "{name}");
    }
}

#[test]
fn t_methods_are_symmetric_and_symplectic_to_order_4n_plus_3() {
    for (base, limit, expected) in
        [("strang", 7, [4, 6, 7, 7]), ("s4", 11, [6, 8, 10, 11]), ("rkn4", 11, [6, 8, 10, 11])]
    {
        for (level, order) in (1..).zip(expected) {
            let method = listed(&format!("t{level}"), base);
            assert_eq!(orders(&method), [order, limit, limit].map(Some), "{method}");
            assert_eq!((method.order(), method.symmetry_order()), (order, Some(limit)));
            assert_eq!(method.rows(), if base == "s4" { 1 << level } else { 1 << (level - 1) });
        }
    }
}

#[test]
fn half_the_rows_lose_an_order_over_a_complex_base() {
    for (name, order) in [("t1", 5), ("t2", 7), ("t3", 9)] {
        let mut rows = named(name).coefficients();
        rows.truncate(rows.len() / 2);
        rows.iter_mut().for_each(|row| row.weight *= 2.0);
        assert_eq!(order_of(&differences(&step(&rows, &start(), 1.0), &exact()), ROUNDING), Some(order));
    }
}

#[test]
fn every_method_gives_one_result_on_every_backend() {
    let problem = planar(&[0.1, 0.4], 1.0);
    for name in Method::names().filter(|name| !name.ends_with("recursive")) {
        let expected = ends(&reference().method(named(name)).steps(8), &problem);
        assert!(expected[0].position_error(&problem.members()[0].exact_after(1.0)) < 1e-2);
        for (backend, integrator) in backends(ALL_SCHEDULES) {
            let found = ends(&integrator.method(named(name)).steps(8), &problem);
            assert!(gap(&state(&found[1]), &state(&expected[1])) < 2e-14, "{name} on {backend}");
        }
    }
}

#[test]
fn a_users_method_is_checked_and_can_be_a_base() {
    let yoshida = Method::from_toml(
        "order = 4\nweights = [1.3512071919596576, -1.7024143839193153, 1.3512071919596576]",
    )
    .unwrap();
    assert_eq!(orders(&Method::over("t1", &yoshida).unwrap())[0], Some(6));
    for (text, cause) in [
        ("order = 2\ndrifts = [0.5, 0.4]\nkicks = [1]", "sum to 0.9"),
        ("order = 2\ndrifts = [0.6, 0.4]\nkicks = [1]", "not symmetric"),
        ("order = 4\ndrifts = [0.5, 0.5]\nkicks = [1]", "reach order 2, not 4"),
        ("order = 2\ndrifts = [1]\nkicks = [1]", "one kick more or fewer"),
        ("order = 2\nweight = [1]", "unknown field"),
    ] {
        let found = Method::from_toml(text).unwrap_err().to_string();
        assert!(found.contains(cause), "{found}");
    }
    assert!(Method::over("t1", &named("sc9")).unwrap_err().to_string().contains("cannot be a base"));
}

/// x′ = x − x², as its two terms.
struct Logistic;

impl Flows for Logistic {
    fn drift(&self, state: &mut [Complex64], tau: Complex64) {
        state[0] /= 1.0 + tau * state[0];
    }

    fn kick(&self, state: &mut [Complex64], tau: Complex64) {
        state[0] *= tau.exp();
    }
}

#[test]
fn a_users_flows_run_under_the_whole_catalogue() {
    for name in Method::names() {
        let end = &cpu().method(named(name)).tolerance(1e-11).flows(&Logistic, &[vec![0.1]], 3.0).unwrap()[0];
        assert!((end.state[0] - 1.0 / (1.0 + 9.0 * (-3.0_f64).exp())).abs() < 1e-9, "{name}: {end:?}");
    }
}

/// x′ = x·(1 − y) and y′ = y·(x − 1). Neither part is a drift of the kind that Nyström methods rely on.
struct LotkaVolterra;

impl Flows for LotkaVolterra {
    fn drift(&self, state: &mut [Complex64], tau: Complex64) {
        state[0] *= (tau * (1.0 - state[1])).exp();
    }

    fn kick(&self, state: &mut [Complex64], tau: Complex64) {
        state[1] *= (tau * (state[0] - 1.0)).exp();
    }
}

#[test]
fn nystrom_methods_meet_a_tolerance_on_general_flows() {
    // From mpmath's Taylor method, at 30 digits.
    let exact = [0.302_509_343_626_107_6, 1.062_025_093_114_54];
    for (name, base) in
        [("rkn8", "rkn8"), ("rkn6", "rkn6"), ("t1", "rkn6"), ("t2", "rkn8"), ("jump1", "rkn6")]
    {
        let integrator = cpu().method(listed(name, base)).tolerance(1e-11);
        let error = gap(&integrator.flows(&LotkaVolterra, &[vec![2.0, 0.5]], 10.0).unwrap()[0].state, &exact);
        assert!(error < 1e-10, "{name} over {base}: {error:e}");
    }
}
