//! Typed equations. Six solutions in `tests/data/pde/` are by ETDRK4 in 80-bit arithmetic, and agree with SciPy's
//! Radau to 2e-13. `tests/data/equations.py` writes the other two.

use std::f64::consts::PI;

use symconj::{
    FieldOutcome, Formula, Grid, Integrator, ParabolicProblem, PdeProblem, Precision, Schedule, Snapshots,
    Status, Walls,
};

use crate::common::*;

fn line(points: usize, length: f64) -> Grid {
    Grid::new(&[points]).unwrap().with_lengths(&[length]).unwrap()
}

/// Each species is its equation and its start.
fn system(grid: Grid, species: &[(&str, &str)], duration: f64) -> PdeProblem {
    let add = |problem: PdeProblem, &(equation, start): &(&str, &str)| {
        problem
            .equation(equation)
            .unwrap()
            .initial(equation.split('_').next().unwrap(), Formula::parse(start).unwrap())
    };
    species.iter().fold(PdeProblem::new(grid), add).duration(duration)
}

fn end(integrator: &Integrator, problem: &PdeProblem) -> FieldOutcome {
    integrator.pde(problem).unwrap().members.remove(0)
}

fn apart(found: &FieldOutcome, expected: &[f64]) -> f64 {
    assert_eq!((found.status, found.values.len() + found.imaginary.len()), (Status::Ok, expected.len()));
    worst(
        found
            .values
            .iter()
            .chain(&found.imaginary)
            .zip(expected)
            .map(|(found, expected)| (found - expected).abs()),
    )
}

fn sampled(grid: &Grid, exact: impl Fn([f64; 3]) -> f64) -> Vec<f64> {
    (0..grid.points()).map(|point| exact(grid.coordinates(point))).collect()
}

const KS: [(&str, &str); 1] = [("u_t = -lap(u) - lap(lap(u)) - dx(u^2/2)", "cos(x/4)*(1 + sin(x/4))")];

#[test]
fn the_reference_solutions_are_reproduced_on_every_back_end() {
    let gray_scott = [
        ("u_t = 2e-4*lap(u) - u*v^2 + 0.04*(1 - u)", "1 - exp(8*(cos(2*pi*x - pi) - 1))/2"),
        ("v_t = 1e-4*lap(v) + u*v^2 - 0.1*v", "exp(8*(cos(2*pi*x - 3) - 1))/4"),
    ];
    let brusselator = [
        ("u_t = 0.02*lap(u) + 1 + u^2*v - 4*u", "1 + 0.5*sin(2*pi*x)"),
        ("v_t = 0.02*lap(v) + 3*u - u^2*v", "3 + 0.3*cos(4*pi*x)"),
    ];
    let swift = [(
        "u_t = 0.3*u - (u + lap(2*u + lap(u))) + 0.5*u^2 - u^3",
        "0.3*cos(x)*(1 + sin(x/4)) + 0.2*sin(3*x/4)",
    )];
    let landau = [(
        "A_t = (1 + 0.5*i)*lap(A) + A - (1 - 1.5*i)*A^2*conj(A)",
        "0.8*exp(2*pi*i*x/16) + 0.3*cos(6*pi*x/16)",
    )];
    let forced = [(
        "u_t = 0.1*lap(u) + 3*u*(1 - u) + 0.5*cos(pi*x)*sin(2*t)",
        "0.5 + 0.3*cos(pi*x) + 0.1*cos(2*pi*x)",
    )];
    for (name, problem) in [
        ("gray_scott", system(line(128, 1.0), &gray_scott, 100.0)),
        ("brusselator", system(line(64, 1.0), &brusselator, 5.0)),
        ("swift_hohenberg", system(line(128, 8.0 * PI), &swift, 10.0)),
        ("ginzburg_landau", system(line(128, 16.0), &landau, 3.0)),
        ("kuramoto_sivashinsky", system(line(128, 8.0 * PI), &KS, 5.0)),
        ("forced_neumann", system(line(65, 1.0).with_walls(Walls::Neumann).unwrap(), &forced, 1.0)),
    ] {
        let rows: Vec<Vec<f64>> = table(&format!("pde/{name}.csv")).iter().map(|row| numbers(row)).collect();
        let expected: Vec<f64> =
            (1..rows[0].len()).flat_map(|column| rows.iter().map(move |row| row[column])).collect();
        for (backend, integrator) in backends(&[Schedule::Auto]) {
            let error = apart(&end(&integrator.tolerance(1e-11), &problem), &expected);
            assert!(error < 1e-10, "{name} on {backend}: {error:e}");
        }
    }
}

#[test]
fn burgers_and_cahn_hilliard_agree_with_exponax() {
    for (name, equation) in [
        ("burgers", "u_t = 0.02*lap(u) - dx(u^2)/2"),
        ("cahn_hilliard", "u_t = 0.01*lap(u^3 - u - 1e-3*lap(u))"),
    ] {
        let expected: Vec<f64> =
            table(&format!("pde/{name}.csv")).iter().map(|row| numbers(row)[1]).collect();
        let problem = system(line(128, 1.0), &[(equation, "0.5*sin(2*pi*x) + 0.2*cos(4*pi*x)")], 0.5);
        assert!(apart(&end(&cpu(), &problem), &expected) < 1e-10, "{name}");
    }
}

#[test]
fn solitons_keep_their_closed_forms() {
    let (grid, sech) = (line(384, 64.0).with_origin(&[-32.0]).unwrap(), |x: f64| x.cosh().recip());
    let kdv = system(grid.clone(), &[("u_t = -6*u*dx(u) - dx(dx(dx(u)))", "0.5/cosh(x/2)^2")], 2.0);
    let moved = sampled(&grid, |[x, ..]| 0.5 * sech((x - 2.0) / 2.0).powi(2));
    let nls = system(grid.clone(), &[("A_t = i*(lap(A)/2 + abs(A)^2*A)", "exp(i*x/2)/cosh(x)")], 2.0);
    let parts =
        [f64::cos, f64::sin].map(|part| sampled(&grid, |[x, ..]| sech(x - 1.0) * part(x / 2.0 + 0.75)));
    for integrator in [cpu(), reference()] {
        assert!(apart(&end(&integrator, &kdv), &moved) < 1e-10);
        assert!(apart(&end(&integrator, &nls), &parts.concat()) < 1e-10);
    }
}

/// Each source term is made so that a chosen function is the solution.
#[test]
fn manufactured_solutions_hold_in_two_and_three_dimensions_and_between_walls() {
    let boxed = |shape: &[usize], length: f64, walls: Walls| {
        Grid::new(shape).unwrap().with_lengths(&[length]).unwrap().with_walls(walls).unwrap()
    };
    type Exact = fn([f64; 3]) -> f64;
    let cases: [(Grid, &str, &str, Exact); 3] = [
        (
            boxed(&[9, 13], PI, Walls::Dirichlet),
            "u_t = lap(u) - u^3 + 4*exp(-t)*sin(x)*sin(2*y) + (exp(-t)*sin(x)*sin(2*y))^3",
            "sin(x)*sin(2*y)",
            |[x, y, _]| x.sin() * (2.0 * y).sin(),
        ),
        (
            boxed(&[9, 5], PI, Walls::Neumann),
            "u_t = dx((2 + u)*dx(u)) + exp(-t)*cos(x)*cos(y) + exp(-2*t)*cos(2*x)*cos(y)^2",
            "cos(x)*cos(y)",
            |[x, y, _]| x.cos() * y.cos(),
        ),
        (
            boxed(&[10, 6, 12], 2.0 * PI, Walls::Periodic),
            "u_t = lap(u)/3 + u*dx(dy(u) + dz(u)) + 0.1*dz(dx(u^2)) + 0.2*exp(-2*t)*cos(2*(x + y - z))",
            "sin(x + y - z)",
            |[x, y, z]| (x + y - z).sin(),
        ),
    ];
    for (index, (grid, equation, start, exact)) in cases.into_iter().enumerate() {
        let expected = sampled(&grid, |at| (-0.5_f64).exp() * exact(at));
        let problem = system(grid, &[(equation, start)], 0.5);
        // The narrow precisions take one case each.
        let narrow = [Precision::F32x2, Precision::F32, Precision::F64][index];
        let on_gpu = gpu(narrow).map(|integrator| (integrator, narrow.default_tolerance()));
        for (integrator, tolerance) in [(cpu(), 1e-12), (reference(), 1e-12)].into_iter().chain(on_gpu) {
            let error = apart(&end(&integrator, &problem), &expected);
            assert!(error < 10.0 * tolerance, "{equation} under {integrator:?}: {error:e}");
        }
    }
}

/// L alone would take round-off to 1e20 in these runs, in the modes that no field with these walls has.
#[test]
fn long_runs_settle_where_the_linear_part_grows() {
    let boxed = |shape: &[usize], walls: Walls| {
        Grid::new(shape).unwrap().with_lengths(&[2.0 * PI]).unwrap().with_walls(walls).unwrap()
    };
    let real = ("u_t = 0.05*lap(u) + u - u^3", "0.5 + 0.1*noise(1)");
    let complex = ("A_t = 0.05*lap(A) + A - A^2*conj(A)", "(0.6 + 0.8*i)*(0.5 + 0.1*noise(1))");
    let forced = ("u_t = 4*lap(u) + u + sin(x/2)*sin(y/2)", "0.1*noise(1)");
    type Exact = fn([f64; 3]) -> f64;
    let cases: [(Grid, _, &[Exact]); 6] = [
        (boxed(&[12, 10], Walls::Periodic), real, &[|_| 1.0]),
        (boxed(&[6, 10, 4], Walls::Periodic), complex, &[|_| 0.6, |_| 0.8]),
        (boxed(&[13], Walls::Neumann), real, &[|_| 1.0]),
        (boxed(&[7, 6], Walls::Neumann), complex, &[|_| 0.6, |_| 0.8]),
        (boxed(&[7, 6], Walls::Dirichlet), forced, &[|[x, y, _]| (x / 2.0).sin() * (y / 2.0).sin()]),
        (
            boxed(&[13], Walls::Dirichlet),
            ("u_t = 8*lap(u) + u + sin(x/2)", forced.1),
            &[|[x, ..]| (x / 2.0).sin()],
        ),
    ];
    for (index, (grid, species, exact)) in cases.into_iter().enumerate() {
        let expected: Vec<f64> = exact.iter().flat_map(|part| sampled(&grid, part)).collect();
        let problem = system(grid, &[species], 90.0);
        let on_gpu = gpu(Precision::F64).filter(|_| [1, 3, 4].contains(&index));
        for integrator in [cpu(), reference()].into_iter().chain(on_gpu) {
            let error = apart(&end(&integrator.clone().tolerance(1e-7), &problem), &expected);
            assert!(error < 1e-5, "case {index} under {integrator:?}: {error:e}");
        }
    }
}

#[test]
fn a_pulse_after_a_long_calm_is_not_passed_over() {
    for (width, integrator) in [(2e-3, cpu()), (1e-4, cpu().longest_step(2e-4))] {
        let pulsed = system(line(4, 1.0), &[("u_t = lap(u) + exp(-((t - 0.61)/w)^2)/w", "1")], 1.0);
        assert!(apart(&end(&integrator, &pulsed.parameter("w", width)), &[1.0 + PI.sqrt(); 4]) < 1e-10);
    }
}

#[test]
fn dealiasing_drops_the_top_third_of_a_product() {
    // u² of cos 3x has a wave of 6, which 16 points hold but the rule drops. v gathers the square.
    let problem = system(line(16, 2.0 * PI), &[("u_t = 0", "cos(3*x)"), ("v_t = u^2", "0")], 1.0);
    let gathered = |problem: &PdeProblem| end(&cpu(), problem).values[16];
    assert!((gathered(&problem) - 1.0).abs() < 1e-13 && (gathered(&problem.dealias()) - 0.5).abs() < 1e-13);
}

#[test]
fn results_do_not_depend_on_neighbours_threads_or_snapshots() {
    let noisy = [("u_t = -lap(u) - p*lap(lap(u)) - dx(u^2/2)", "cos(x/4) + 0.01*noise(7)")];
    let sweep = |values: &[f64]| system(line(64, 8.0 * PI), &noisy, 2.0).parameter_per_member("p", values);
    let starts = backends(&[Schedule::Auto]).into_iter().map(|(backend, integrator)| {
        let integrator = integrator.tolerance(1e-7);
        let alone = end(&integrator.clone().threads(1), &sweep(&[1.1]));
        let mut run = integrator
            .threads(3)
            .start_pde(&sweep(&[0.7, 1.1, 3.0]), &Snapshots::at([0.0, 0.01, 0.77]))
            .unwrap();
        let snapshots: Vec<FieldOutcome> =
            std::iter::from_fn(|| Some(run.next_snapshot().unwrap()?.remove(1))).collect();
        assert_eq!((&snapshots[3].values, snapshots[3].steps), (&alone.values, alone.steps), "{backend}");
        let shorter = end(&cpu(), &sweep(&[1.1]).duration(0.77));
        assert!(apart(&snapshots[2], &shorter.values) < 1e-6, "{backend}");
        snapshots[0].values.clone()
    });
    let starts: Vec<Vec<f64>> = starts.collect();
    assert!(starts.iter().all(|start| *start == starts[0]) && starts[0][16].abs() > 1e-6);
}

#[test]
fn the_parabolic_family_runs_under_every_kind_of_method() {
    let typed = system(line(128, 1.0), &[("u_t = lap(u) + (8 + 4*sin(2*pi*x))*u", "sin(2*pi*x)")], 1.0);
    let split = &cpu().parabolic(&ParabolicProblem::paper()).unwrap().members[0].values;
    let adams = &cpu().method(named("adams")).parabolic(&ParabolicProblem::paper()).unwrap().members[0];
    let size = worst(split.iter().map(|value| value.abs()));
    assert!(apart(adams, split) < 1e-10 * size && apart(&end(&cpu(), &typed), split) < 1e-10 * size);
    assert!(apart(&end(&cpu().method(named("t2")), &typed), split) < 1e-12 * size);
    let fault = cpu().method(named("t2")).pde(&system(line(64, 1.0), &KS, 1.0)).unwrap_err().to_string();
    assert!(fault.contains("use `adams`"), "{fault}");
}

#[test]
fn trouble_is_flagged() {
    // Its mean is 1/(1 − t) or more.
    let bursting = system(line(16, 1.0), &[("u_t = lap(u) + u^2 + dx(u)", "1 + 0.1*sin(2*pi*x)")], 2.0);
    let found = end(&cpu(), &bursting);
    assert!(found.status == Status::BlowUp && (0.99..1.0).contains(&found.time), "{found:?}");
    let shock = system(line(32, 2.0 * PI), &[("u_t = 0.01*lap(u) - u*dx(u)", "sin(x)")], 1.0);
    assert!(!end(&cpu(), &shock).resolved);
    let rooted = system(line(8, 1.0), &[("u_t = -1 + 0*dx(u) - sqrt(u)", "0.5")], 2.0);
    assert!(end(&cpu(), &rooted).status.is_failure());
    let chaos = |duration: f64| {
        end(&cpu(), &system(line(256, 32.0 * PI), &[(KS[0].0, "cos(x/16)*(1 + sin(x/16))")], duration))
            .round_off
    };
    assert!(chaos(10.0).is_none() && chaos(400.0).is_some_and(|error| error > 1e-6));
}

#[cfg(feature = "cli")]
mod command {
    use crate::common::*;
    use crate::desk::Desk;

    #[test]
    fn species_have_columns_and_an_array_goes_on_where_it_ended() {
        let desk = Desk::new();
        let law = "pde --equation A_t=i*lap(A) --equation n_t=abs(A)^2 --length 2pi";
        let ran = desk.ok(&format!("{law} --initial A=2*exp(i*x) --initial n=0 --grid 8"));
        assert!(
            ran.out.starts_with("member,t,x,re(A),im(A),n,status\n")
                && ran.err.contains("A_t = [i*lap(A)] + [0]"),
            "{ran:?}"
        );
        desk.ok(&format!("{law} --initial A=2*exp(i*x) --initial n=0 --grid 8 -o half.npy"));
        assert!(
            String::from_utf8_lossy(&desk.bytes("half.npy"))
                .contains("'<c16', 'fortran_order': False, 'shape': (1, 2, 8)")
        );
        let row = numbers(&cells(&desk.ok(&format!("{law} half.npy")).out)[0][3..6]);
        assert!(gap(&row, &[2.0 * 2.0_f64.cos(), -2.0 * 2.0_f64.sin(), 8.0]) < 1e-11, "{row:?}");
    }

    #[test]
    fn a_table_between_walls_keeps_both_ends_and_broken_parity_draws_a_warning() {
        let desk = Desk::new();
        let rows = (0..9)
            .map(|point| f64::from(point) / 4.0)
            .map(|x| format!("{x},{}\n", (std::f64::consts::FRAC_PI_2 * x).sin()));
        desk.write("u.csv", format!("x,u\n{}", rows.collect::<String>()));
        let ran = desk.ok("pde --equation u_t=lap(u) --initial u=u.csv --walls dirichlet --grid 9");
        let middle = numbers(&cells(&ran.out)[4][2..4]);
        assert!(
            gap(&middle, &[1.0, (-std::f64::consts::PI.powi(2) / 4.0).exp()]) < 1e-12
                && !ran.err.contains("warning"),
            "{ran:?}"
        );
        assert!(
            desk.run("pde --equation u_t=lap(u)+1 --initial 0 --walls dirichlet")
                .err
                .contains("breaks the parity")
        );
    }

    #[test]
    fn sweeps_plot_as_a_sheet_and_a_history_as_a_map() {
        let desk = Desk::new();
        let law = "pde --equation u_t=a*lap(u)-b*dx(u) --initial sin(2*pi*x) -o u.npy --plot u.svg";
        desk.ok(&format!("{law} --grid 8x8 --sweep a=0:0.1:3 --sweep b=1:2:5"));
        assert!(
            desk.text("u.svg").matches("<image").count() == 15
                && desk.text("u.svg").contains("a=0.05 b=1.25")
        );
        desk.ok(&format!("{law} --grid 8 --param a=0 --param b=1 --snapshots 40"));
        assert_eq!(desk.text("u.svg").matches("<image").count(), 1);
    }

    #[test]
    fn bad_equations_are_refused_with_their_cause() {
        let desk = Desk::new();
        for (line, cause) in [
            ("--initial 1", "give an --equation"),
            ("--equation u_t=lap(u)", "has an equation but no start"),
            ("--equation u_t=v --initial u=1", "^"),
            ("--equation u_t=u --initial u=1 --initial v=1", "`v` has a start but no equation"),
            ("--equation u_t=u --initial u=1 --initial u=2", "two starts"),
            ("--equation u_t=-lap(u)-dx(u^2) --initial 1", "without bound"),
            ("--equation u_t=-lap(u) --initial 1", "without bound"),
            ("--equation u_tt=lap(u) --initial 1", "one derivative in time"),
            ("--equation u_t=dy(u) --initial 1", "^"),
            ("--equation u_t=dx(u) --initial 1 --steps 5", "tolerance"),
            ("--equation u_t=dx(u) --initial 1 --walls open", "neumann"),
        ] {
            let ran = desk.run(&format!("pde {line}"));
            assert!(ran.code == 2 && ran.err.contains(cause), "{line}: {ran:?}");
        }
    }
}
