//! Orders, read off the power series of a step in h. Rounding then spoils each power only in its
//! own sixteenth digit, so a defect of h¹² shows as plainly as one of h³.

use std::array::from_fn;

use symconj::{Complex64, Flows, Method, RowCoefficients};

use crate::common::*;

const TERMS: usize = 15;
type Series = [Complex64; TERMS];
/// x, y, vx, vy, followed by their derivatives with respect to each starting value.
type State = [[Series; 4]; 5];

fn product(a: &Series, b: &Series) -> Series {
    from_fn(|k| (0..=k).map(|j| a[j] * b[k - j]).sum())
}

/// sum += factor·h·slope
fn add_step(sum: &mut Series, factor: Complex64, slope: &Series) {
    (1..TERMS).for_each(|k| sum[k] += factor * slope[k - 1]);
}

/// The force of V = x²/2 + y² + x²y − y³/3 + x⁴/4, and its derivatives.
fn forces(state: &State) -> [[Series; 2]; 5] {
    let [x, y, ..] = &state[0];
    let (xx, xy, yy) = (product(x, x), product(x, y), product(y, y));
    let one = |k: usize| f64::from(u8::from(k == 0));
    let hessian: [Series; 3] = [
        from_fn(|k| one(k) + 2.0 * y[k] + 3.0 * xx[k]),
        from_fn(|k| 2.0 * x[k]),
        from_fn(|k| 2.0 * one(k) - 2.0 * y[k]),
    ];
    from_fn(|part| {
        if part == 0 {
            let xxx = product(&xx, x);
            return [from_fn(|k| -x[k] - 2.0 * xy[k] - xxx[k]), from_fn(|k| -2.0 * y[k] - xx[k] + yy[k])];
        }
        [0, 1].map(|axis| {
            let (along_x, along_y) =
                (product(&hessian[axis], &state[part][0]), product(&hessian[axis + 1], &state[part][1]));
            from_fn(|k| -along_x[k] - along_y[k])
        })
    })
}

fn start() -> State {
    let mut state = [[[Complex64::ZERO; TERMS]; 4]; 5];
    for (index, value) in [0.6, -0.5, 0.9, 0.7].into_iter().enumerate() {
        (state[0][index][0], state[index + 1][index][0]) = (value.into(), Complex64::ONE);
    }
    state
}

fn exact() -> State {
    let mut state = start();
    for k in 1..TERMS {
        let forces = forces(&state);
        for (part, force) in state.iter_mut().zip(forces) {
            let slopes = [part[2], part[3], force[0], force[1]];
            (0..4).for_each(|index| part[index][k] = slopes[index][k - 1] / k as f64);
        }
    }
    state
}

fn step(rows: &[RowCoefficients], from: &State, direction: f64) -> State {
    let mut mean = [[[Complex64::ZERO; TERMS]; 4]; 5];
    for row in rows {
        let mut state = *from;
        for (stage, kick) in row.kicks.iter().enumerate() {
            let forces = forces(&state);
            for (part, axis) in (0..5).flat_map(|part| [(part, 0), (part, 1)]) {
                add_step(&mut state[part][2 + axis], direction * kick, &forces[part][axis]);
                let velocity = state[part][2 + axis];
                add_step(
                    &mut state[part][axis],
                    direction * row.drifts.get(stage).unwrap_or(&Complex64::ZERO),
                    &velocity,
                );
            }
        }
        let ends = state.iter().flatten().flatten();
        mean.iter_mut().flatten().flatten().zip(ends).for_each(|(sum, end)| *sum += row.weight * end.re);
    }
    mean
}

/// One less than the first power at which a defect stands far above the round-off of the powers
/// before it; `None` if none does.
fn order_of(defects: &[Series]) -> Option<u32> {
    let size = |k: usize| worst(defects.iter().map(|defect| defect[k].norm()));
    (1..TERMS).find(|&k| size(k) > 1e3 * worst((0..k).map(size)).max(1e-16)).map(|k| k as u32 - 1)
}

fn differences(a: &State, b: &State) -> Vec<Series> {
    a.iter().flatten().zip(b.iter().flatten()).map(|(a, b)| from_fn(|k| a[k] - b[k])).collect()
}

/// The orders of accuracy, symmetry and symplecticity.
fn orders(method: &Method) -> [Option<u32>; 3] {
    let rows = method.coefficients();
    let end = step(&rows, &start(), 1.0);
    // The symplectic form of each pair of tangents, whose first term is its value at the start.
    let form = |(a, b): (usize, usize)| {
        let terms = [(0, 2), (1, 3), (2, 0), (3, 1)].map(|(i, j)| product(&end[a][i], &end[b][j]));
        from_fn(
            |k| if k == 0 { Complex64::ZERO } else { terms[0][k] + terms[1][k] - terms[2][k] - terms[3][k] },
        )
    };
    let forms = [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)].map(form);
    [
        order_of(&differences(&end, &exact())),
        order_of(&differences(&step(&rows, &end, -1.0), &start())),
        order_of(&forms),
    ]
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
        assert_eq!(order_of(&differences(&step(&rows, &start(), 1.0), &exact())), Some(order));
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
