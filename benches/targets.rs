//! The project's speed targets, each a ratio of times that are measured in turns in one run.
//! An argument picks sections: cpu, planets, clones, observe, gpu, snapshots, patterns, fields, files or release.

mod common;

use std::cell::Cell;
use std::fs::File;
use std::hint::black_box;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use common::{kepler, sweep};
use symconj::{
    Backend, CatalogueReader, Complex64, Formula, GM_SUN, Grid, Integrator, Measure, Method, Orbit,
    OrbitProblem, ParabolicProblem, Planets, Schedule, internal,
};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
type Timing<'a> = &'a dyn Fn() -> Result<f64>;

/// The least time of each. Taking turns lets all of them see the machine at its quietest.
fn best<const N: usize>(rounds: usize, timings: [Timing; N]) -> Result<[f64; N]> {
    let mut best = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (best, timing) in best.iter_mut().zip(timings) {
            *best = best.min(timing()?);
        }
    }
    Ok(best)
}

/// How much faster `two` threads are than `one`. Both cores of a shared machine are seldom quiet
/// together, which biases least times, so the verdict goes by the median of the rounds' ratios.
fn scaling(what: &str, rounds: usize, [one, two]: [Timing; 2], target: f64) -> Result {
    let mut times = (0..rounds).map(|_| Ok([one()?, two()?])).collect::<Result<Vec<[f64; 2]>>>()?;
    times.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
    let least = |index: usize| times.iter().map(|pair| pair[index]).fold(f64::INFINITY, f64::min);
    at_least(what, times[rounds / 2][0] / times[rounds / 2][1], target);
    println!("{:<62} {:>8.2}", "  the same by least times", least(0) / least(1));
    Ok(())
}

fn at_most(what: &str, value: f64, target: f64) {
    println!(
        "{what:<62} {value:>8.2}   at most {target:<5} {}",
        if value <= target { "met" } else { "MISSED" }
    );
}

fn at_least(what: &str, value: f64, target: f64) {
    println!(
        "{what:<62} {value:>8.2}  at least {target:<5} {}",
        if value >= target { "met" } else { "MISSED" }
    );
}

fn on(backend: Backend, method: &str, steps: u64) -> Result<Integrator> {
    Ok(Integrator::new().backend(backend).method(Method::named(method)?).steps(steps))
}

fn orbits(integrator: Integrator, problem: &OrbitProblem) -> impl Fn() -> Result<f64> {
    move || Ok(black_box(integrator.orbits(problem)?).info.integrating.as_secs_f64())
}

fn fields(integrator: Integrator, problem: &ParabolicProblem) -> impl Fn() -> Result<f64> {
    move || Ok(black_box(integrator.parabolic(problem)?).info.integrating.as_secs_f64())
}

fn cpu() -> Result {
    let (ensemble, t3) = (kepler(4096), on(Backend::Cpu, "t3", 16)?);
    let formula = ensemble.clone().potential(Formula::parse("-1/r")?);
    let [slot, one, written] = best(
        200,
        [
            &|| Ok(internal::fma_rate().recip()),
            &orbits(t3.clone().threads(1), &ensemble),
            &orbits(t3.threads(1), &formula),
        ],
    )?;
    let stage = one / (4096 * 16 * Method::named("t3")?.stages()) as f64;
    println!(
        "{}: {:.1} G fused multiply-adds a second, {:.2} ns a stage",
        symconj::instruction_set(),
        1e-9 / slot,
        1e9 * stage
    );
    at_most("FMA slots in a planar t3 stage", stage / slot, 70.0);
    let longer = on(Backend::Cpu, "t3", 128)?;
    let [alone, shared] = [1, 2].map(|threads| orbits(longer.clone().threads(threads), &ensemble));
    scaling("two threads against one", 31, [&alone, &shared], 1.8)?;
    at_most("the formula -1/r against the built-in force", written / one, 2.0);

    // A row of t3 is eight complex maps of s4, so any such composition costs the same.
    let weights = [0.01, -0.01, -0.01, 0.01, 0.01, -0.01, -0.01, 0.01].map(|im| Complex64::new(0.125, im));
    let row = Method::composition("row", 4, &weights, &Method::named("s4")?)?;
    let (single, t3) = (kepler(1), on(Backend::Cpu, "t3", 2000)?);
    let [whole, one_row] = best(40, [&orbits(t3.clone(), &single), &orbits(t3.method(row), &single)])?;
    at_most("a single orbit under t3 against one of its rows", whole / one_row, 1.5);

    let in_order = |stride: usize| {
        OrbitProblem::new(
            2,
            (0..4096).map(|index| Orbit::at_pericentre(0.99 * (index * stride % 4096) as f64 / 4095.0)),
        )
        .duration(20.0)
    };
    let (sorted, shuffled, adaptive) = (in_order(1), in_order(2531), Integrator::new().backend(Backend::Cpu));
    let [sorted, shuffled] = best(15, [&orbits(adaptive.clone(), &sorted), &orbits(adaptive, &shuffled)])?;
    at_most("shuffled eccentricities against sorted, under a tolerance", shuffled / sorted, 1.2);
    Ok(())
}

/// Ten years of orbits like those of near-Earth asteroids, on one core.
fn planets() -> Result {
    let start = |index: u32| {
        let ((sine, cosine), speed) = (f64::from(index).sin_cos(), 0.017 + 4e-6 * f64::from(index));
        let orbit = Orbit::new([0.9 * cosine, 0.9 * sine, 0.0], [-speed * sine, speed * cosine, 0.003]);
        orbit.with_mu(GM_SUN).with_time(2_461_000.5)
    };
    let (planets, one) = (Planets::new(), Integrator::new().backend(Backend::Cpu).threads(1));
    let plain = OrbitProblem::new(3, (0..1000).map(start)).planets(planets.clone()).duration(3652.5);
    let problems = [
        plain.clone().planets(planets.approaches_within(1.0)),
        plain.clone().measure(Measure::Pericentre),
        plain.clone().measure(Measure::Megno),
        plain.clone().jacobian(),
        plain,
    ];
    let count = one.orbits(&problems[0])?.approaches.len() as f64;
    let timings = problems.each_ref().map(|problem| orbits(one.clone(), problem));
    let [listing, extremes, megno, jacobian, plain] =
        best(5, timings.each_ref().map(|timing| timing as Timing))?;
    at_most("µs for an approach within 1 au", 1e6 * (listing - plain) / count, 50.0);
    for (what, seconds) in
        [("approaches", listing), ("an extreme", extremes), ("MEGNO", megno), ("a Jacobian", jacobian)]
    {
        println!("{:<62} {:>8.2}", format!("  a run with {what} against a plain one"), seconds / plain);
    }
    Ok(())
}

fn gpu() -> Result {
    let Some(adapter) = symconj::adapters().into_iter().find(|adapter| adapter.has_f64) else {
        println!("There is no adapter with f64.");
        return Ok(());
    };
    println!("{adapter}");
    let (ensemble, t3) = (kepler(65_536), on(Backend::Gpu, "t3", 16)?);
    let formula = ensemble.clone().potential(Formula::parse("-1/r")?);
    let under = |schedule: Schedule, problem| orbits(t3.clone().schedule(schedule), problem);
    let [cpu, fused, rows, written] = best(
        5,
        [
            &orbits(on(Backend::Cpu, "t3", 16)?, &ensemble),
            &under(Schedule::Fused, &ensemble),
            &under(Schedule::Rows, &ensemble),
            &under(Schedule::Fused, &formula),
        ],
    )?;
    at_most("fused against the cpu, 65,536 members under t3", fused / cpu, 5.0);
    at_most("rows against fused", rows / fused, 1.5);
    at_most("the formula -1/r against the built-in force", written / fused, 1.3);
    Ok(())
}

fn snapshots() -> Result {
    let folder = tempfile::tempdir()?;
    let run = |options: &str| -> Result<(serde_json::Value, f64)> {
        let job =
            "orbits --members 16384 --duration 10 --method t1 --steps 1000 --backend gpu --precision f32";
        let megabytes = command(&format!("{job} -o out.npy --report r.json{options}"), folder.path())?.1;
        Ok((serde_json::from_slice(&std::fs::read(folder.path().join("r.json"))?)?, megabytes))
    };
    let number = |report: &serde_json::Value, key: &str| report[key].as_f64().ok_or(format!("no {key}"));
    let integrating = |options: &str| Ok(number(&run(options)?.0, "seconds_integrating")?);
    let [none, many] = best(9, [&|| integrating(""), &|| integrating(" --snapshots 101")])?;
    at_most("101 snapshots against none, 16,384 members on the adapter", many / none, 1.3);
    let (report, megabytes) = run(" --snapshots 1000")?;
    at_least("members in a tile, with 1,000 snapshots", number(&report, "largest_tile")?, 16_384.0);
    at_most("MB for them", megabytes, 1000.0);
    Ok(())
}

/// The README's, on the adapter. A software one takes minutes over each run.
fn patterns() -> Result {
    let folder = tempfile::tempdir()?;
    let job = "pde --equation u_t=2e-5*lap(u)-u*v^2+F*(1-u) --equation v_t=1e-5*lap(v)+u*v^2-(F+k)*v --initial u=1 \
               --initial v=0.6*(sin(3*pi*x)*sin(2*pi*y+2*cos(2*pi*x)+1))^20 --grid 128x128 --sweep F=0.028:0.036:3 \
               --sweep k=0.057:0.062:6 --duration 3000 --tol 1e-4 --backend gpu -o out.npy --report r.json";
    let run = |options: &str| -> Result<(f64, f64)> {
        let seconds = command(&format!("{job}{options}"), folder.path())?.0;
        let report: serde_json::Value =
            serde_json::from_slice(&std::fs::read(folder.path().join("r.json"))?)?;
        Ok((seconds, report["tiles"].as_f64().ok_or("no tiles")?))
    };
    let (none, many) = (run("")?, run(" --snapshots 101")?);
    at_most("tiles for the README's 18 patterns", none.1.max(many.1), 1.0);
    at_most(&format!("101 snapshots of them against none, in {:.0} s", none.0), many.0 / none.0, 1.5);
    Ok(())
}

fn parabolic() -> Result {
    let members = sweep(256);
    let [reference, cpu] = best(
        3,
        [&fields(on(Backend::Reference, "t2", 8)?, &members), &fields(on(Backend::Cpu, "t2", 8)?, &members)],
    )?;
    at_least("cpu against the reference, 256 fields of 128 points", reference / cpu, 2.0);
    let wave = Formula::parse("sin(2*pi*x)*cos(2*pi*y)")?;
    let (large, t3) = (
        ParabolicProblem::new(Grid::new(&[512, 512])?, wave.clone()).potential(wave).duration(0.01),
        on(Backend::Cpu, "t3", 3)?,
    );
    let [alone, shared] = [1, 2].map(|threads| fields(t3.clone().threads(threads), &large));
    scaling("two threads against one, on a 512x512 field", 11, [&alone, &shared], 1.7)
}

/// Seconds, and the peak of resident megabytes where /proc tells it.
fn command(arguments: &str, folder: &Path) -> Result<(f64, f64)> {
    command_of(Path::new(env!("CARGO_BIN_EXE_symconj")), arguments, folder)
}

fn command_of(binary: &Path, arguments: &str, folder: &Path) -> Result<(f64, f64)> {
    let began = Instant::now();
    let mut child =
        Command::new(binary).args(arguments.split(' ')).current_dir(folder).stderr(Stdio::null()).spawn()?;
    let mut peak = f64::NAN;
    while child.try_wait()?.is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
        peak = kilobytes.map_or(peak, |kilobytes| kilobytes * 1024.0 / 1e6);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    if child.wait()?.success() {
        Ok((began.elapsed().as_secs_f64(), peak))
    } else {
        Err(format!("`symconj {arguments}` failed").into())
    }
}

/// The README's first job on one thread, against the same members as a table.
fn clones() -> Result {
    let folder = tempfile::tempdir()?;
    std::fs::copy("examples/2024YR4.csv", folder.path().join("in.csv"))?;
    let run =
        |arguments: &str| command(&format!("orbits {arguments} --planets --backend cpu"), folder.path());
    run("in.csv --duration 0 --clones 30000 -o clones.csv")?;
    let [cloned, listed, plain] = [
        "in.csv --clones 30000 --risk risk.csv",
        "clones.csv -o end.npy --approaches near.csv",
        "clones.csv -o end.npy",
    ]
    .map(|arguments| move || Ok(run(&format!("{arguments} --until 2033-01-01 --threads 1"))?.0));
    let [cloned, listed, plain] = best(5, [&cloned, &listed, &plain])?;
    at_most("clones and their risk against a plain run", cloned / plain, 1.2);
    println!("{:<62} {:>8.2}", "  against one that lists its approaches", cloned / listed);
    let (_, peak) = run("in.csv --duration 1 --clones 10000000 --summary summary.csv --risk risk.csv")?;
    at_most("MB for ten million clones", peak, 500.0);
    Ok(())
}

/// Pointings against a plain run to their last date, and tables against longer ones.
fn observe() -> Result {
    let folder = tempfile::tempdir()?;
    let run = |arguments: &str| command(&format!("{arguments} --backend cpu"), folder.path());
    write_catalogue(folder.path(), 1_000_000)?;
    // A year on, and within 40° of the meridian at Rubin's site, on ten nights.
    let first =
        CatalogueReader::new().read(folder.path().join("in.dat"))?.orbits[0].time - 2_400_000.5 + 365.0;
    let pointing = |id: u32| {
        let (mjd, [across, up]) = (
            first + f64::from(id / 100) + 0.004 * f64::from(id % 100),
            [0.618_034, 0.754_878].map(|step| (step * f64::from(id)).fract()),
        );
        let ra = (209.71 + 360.985_647 * (mjd - 51_544.5) + 80.0 * (across - 0.5)).rem_euclid(360.0);
        format!("{id},{mjd},{ra},{}\n", 70.0 * up - 60.0)
    };
    std::fs::write(
        folder.path().join("visits.csv"),
        (0..1000).map(pointing).fold("id,mjd_utc,ra,dec\n".to_owned(), |all, row| all + &row),
    )?;
    let peak = Cell::new(0.0_f64);
    let matching = || {
        let (seconds, megabytes) =
            run("observe in.dat --site X05 --pointings visits.csv --radius 1.75 -o found.csv")?;
        peak.set(megabytes.max(peak.get()));
        Ok(seconds)
    };
    let [matched, plain] = best(
        3,
        [
            &matching,
            &|| Ok(run(&format!("orbits in.dat --planets --until MJD{} -o end.npy", first + 9.4))?.0),
        ],
    )?;
    at_most(&format!("1,000 pointings against a plain run, in {matched:.1} s"), matched / plain, 3.0);
    at_most("MB for them and a million orbits", peak.get(), 500.0);

    write_catalogue(folder.path(), 100)?;
    let table = |days: f64, every: f64| {
        format!(
            "observe in.dat --site X05 --from MJD{first} --until MJD{} --every {every}",
            first + days - every
        )
    };
    let states = |count: u32| format!("orbits in.dat --planets --duration 1000 --snapshots {count}");
    let jobs = [table(1e3, 1.0), table(1e3, 0.1), table(1e4, 1.0), states(1000), states(10_000)];
    let timings = jobs.map(|job| move || Ok(run(&format!("{job} --threads 1 -o out.csv"))?.0));
    let [few, denser, longer, snapshots, more] = best(5, timings.each_ref().map(|timing| timing as Timing))?;
    at_most(&format!("10,000 dates against 1,000, which take {few:.2} s"), denser / few, 12.0);
    at_most("the same over ten times the span", longer / few, 12.0);
    at_most("the same for the snapshots of orbits", more / snapshots, 12.0);
    Ok(())
}

/// So many rows in `in.dat`, from the file that `MPCORB` names, or else from the tests' few.
fn write_catalogue(folder: &Path, count: usize) -> Result {
    let sample =
        std::fs::read_to_string(std::env::var("MPCORB").unwrap_or("tests/data/asteroids.dat".to_owned()))?;
    let rows = sample.split_inclusive('\n').filter(|line| line.len() > 200);
    Ok(std::fs::write(folder.join("in.dat"), rows.cycle().take(count).collect::<String>())?)
}

/// Whole commands on one thread, against the binary of commit 6dccc2c that `RELEASED` names.
fn release() -> Result {
    let Some(released) = std::env::var_os("RELEASED") else {
        println!("RELEASED names no earlier binary.");
        return Ok(());
    };
    let (released, folder) = (Path::new(&released).canonicalize()?, tempfile::tempdir()?);
    write_catalogue(folder.path(), 12_000)?;
    let one_step = "--members 2000000 --duration 0.1 --steps 1";
    for (what, job, output, target) in [
        ("12,000 MPCORB rows to 2030", "in.dat --planets --until 2030-01-01", "out.csv", 2.0),
        ("one step of two million members, to npy", one_step, "out.npy", 3.0),
        ("the same to CSV", one_step, "out.csv", 1.7),
        ("the same under strang, to npy", &format!("{one_step} --method strang"), "out.npy", 3.0),
    ] {
        let timed = |binary: &Path| {
            let line = format!("orbits {job} --backend cpu --threads 1 -o {output}");
            let seconds = command_of(binary, &line, folder.path())?.0;
            std::fs::remove_file(folder.path().join(output))?;
            Ok(seconds)
        };
        let [before, now] =
            best(7, [&|| timed(&released), &|| timed(Path::new(env!("CARGO_BIN_EXE_symconj")))])?;
        at_least(&format!("{what}, in {now:.2} s"), before / now, target);
    }
    if symconj::adapters().iter().any(|adapter| adapter.has_f64) {
        write_catalogue(folder.path(), 1000)?;
        for (what, options) in
            [("1,000 rows and their approaches, on the adapter", ""), ("the same under x10", " --method x10")]
        {
            let line = format!(
                "orbits in.dat --planets --until 2025-01-01 --approaches near.csv --backend gpu -o out.csv{options}"
            );
            let timed = |binary: &Path| Ok(command_of(binary, &line, folder.path())?.0);
            let [before, now] =
                best(2, [&|| timed(&released), &|| timed(Path::new(env!("CARGO_BIN_EXE_symconj")))])?;
            at_least(&format!("{what}, in {now:.2} s"), before / now, 2.0);
        }
    }
    Ok(())
}

fn files() -> Result {
    let folder = tempfile::tempdir()?;
    let run = |arguments: &str| command(&format!("{arguments} --backend cpu"), folder.path());
    at_most(
        "MB for a 512x512 field under t3",
        run("parabolic --grid 512x512 --method t3 --steps 2 --duration 0.01 -o u.npy")?.1,
        1073.0,
    );
    for (members, file) in [(1_000_000, "small.csv"), (10_000_000, "large.csv")] {
        run(&format!("orbits --members {members} --duration 0.1 --steps 1 -o {file}"))?;
    }
    let peak = Cell::new(0.0_f64);
    let timed = |input: &str, options: &str| {
        // Otherwise the run would compete with the writing out of its own input.
        File::open(folder.path().join(input))?.sync_all()?;
        let (seconds, megabytes) = run(&format!("orbits {input} {options} -o out.csv"))?;
        peak.set(megabytes.max(peak.get()));
        std::fs::remove_file(folder.path().join("out.csv"))?;
        Ok(seconds)
    };
    // Ten runs of a million meet as much of the machine's noise as one run of ten million.
    let stream = |input: &str| timed(input, "--duration 1 --steps 10");
    let [small, large] =
        best(3, [&|| (0..10).map(|_| Ok(stream("small.csv")? / 10.0)).sum(), &|| stream("large.csv")])?;
    at_most("MB for ten million orbits, file to file", peak.get(), 500.0);
    at_most("their time against one million's", large / small, 11.0);

    run("orbits large.csv --duration 0 -o large.parquet")?;
    at_most(
        "MB for them, from Parquet to Parquet",
        run("orbits large.parquet --duration 1 --steps 10 -o out.parquet")?.1,
        500.0,
    );

    write_catalogue(folder.path(), 1_500_000)?;
    at_most(
        "seconds to read, convert and write 1.5 million MPCORB rows",
        best(3, [&|| timed("in.dat", "--duration 0")])?[0],
        5.0,
    );
    Ok(())
}

fn main() -> Result {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, section) in [
        ("cpu", cpu as fn() -> Result),
        ("planets", planets),
        ("clones", clones),
        ("observe", observe),
        ("gpu", gpu),
        ("snapshots", snapshots),
        ("patterns", patterns),
        ("fields", parabolic),
        ("files", files),
        ("release", release),
    ] {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n{name}");
            section()?;
        }
    }
    Ok(())
}
