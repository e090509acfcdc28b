//! Members with lists of times of their own, on both sides of their epochs.

use std::time::Duration;

use symconj::job::{Job, Spec};
use symconj::{
    Caveat, Direction, Formula, Measure, Orbit, OrbitProblem, ParabolicProblem, Schedule, Snapshots, Status,
};

use crate::common::*;
use crate::desk::Desk;

#[test]
fn each_member_is_on_its_conic_at_each_of_its_times() {
    let starts = [0.1, 0.5, 0.7, 0.3].map(|e| Orbit::at_pericentre(e).with_time(10.0 * e));
    let lists = [vec![9.0, -7.0, 1.0, 0.5, 9.0], vec![-1.0, 2.0], vec![8.0, 30.0, 20.0], vec![]];
    let problem = OrbitProblem::new(2, starts).section(Formula::parse("y").unwrap(), Direction::Up);
    let fixed = ("fixed".to_owned(), cpu().steps(3000));
    for (backend, integrator) in backends(&[Schedule::Fused]).into_iter().chain([fixed]) {
        let start = |problem: &OrbitProblem| {
            integrator.start_orbits(problem, &Snapshots::per_member(lists.clone())).unwrap()
        };
        let mut run = start(&OrbitProblem::new(2, starts));
        let seen: Vec<_> = std::iter::from_fn(|| run.next_snapshot().unwrap()).collect();
        assert_eq!(seen.len(), 6, "{backend}");
        for (member, (start, list)) in starts.iter().zip(&lists).enumerate() {
            let mut times = list.clone();
            times.sort_by(f64::total_cmp);
            for (snapshot, &time) in
                seen.iter().zip(&times).chain([(&seen[5], times.last().unwrap_or(&start.time))])
            {
                let found = snapshot[member];
                assert!(found.status == Status::Ok && found.orbit.time == time, "{backend}: {found:?}");
                assert!(
                    found.orbit.position_error(&start.exact_after(time - start.time)) < 1e-8,
                    "{backend}: {found:?}"
                );
            }
            assert!(
                seen[times.len()..5].iter().all(|snapshot| snapshot[member].status == Status::OutsideSpan)
            );
        }
        // The pericentres, but for the starts, in the order of time.
        let crossings = start(&problem).finish().unwrap().crossings;
        let turns = |member: usize| {
            let own = crossings.iter().filter(|crossing| crossing.member == member);
            own.map(|crossing| {
                ((crossing.orbit.time - starts[member].time) / std::f64::consts::TAU * 1e6).round() / 1e6
            })
            .collect::<Vec<_>>()
        };
        assert_eq!(
            [0, 1, 2, 3].map(turns),
            [vec![-1.0, 1.0], vec![], vec![1.0, 2.0, 3.0], vec![]],
            "{backend}"
        );
    }
}

#[test]
fn the_end_tells_of_a_failure_or_a_doubt_on_the_way_back() {
    let (rising, passing) =
        (Orbit::new([1.0, 0.0, 0.0], [2.0, 0.0, 0.0]), Orbit::new([1.0, 0.0, 0.0], [0.3, 1.0, 0.0]));
    let problem = OrbitProblem::new(2, [rising, passing]).measure(Measure::Pericentre);
    let lists = Snapshots::per_member([vec![-5.0, -0.1, 1.0], vec![-0.1, 30.0]]);
    let mut run = cpu().start_orbits(&problem, &lists).unwrap();
    let seen: Vec<_> = std::iter::from_fn(|| run.next_snapshot().unwrap()).collect();
    let statuses: Vec<Status> = seen.iter().map(|snapshot| snapshot[0].status).collect();
    assert_eq!(statuses, [Status::Collision, Status::Ok, Status::Ok, Status::Collision]);
    assert_eq!([1, 3].map(|index| seen[index][1].caveats().eq([Caveat::NoTurningPoint])), [false, true]);

    for (problem, lists, cause) in [
        (problem.clone().duration(1.0), lists.clone(), "give either"),
        (problem.clone().jacobian(), lists.clone(), "a Jacobian belongs to one end time"),
        (problem.clone(), Snapshots::per_member([[1.0]]), "1 lists of times for 2 members"),
        (problem, Snapshots::per_member([[1.0], [f64::NAN]]), "not finite"),
    ] {
        assert!(cpu().start_orbits(&problem, &lists).unwrap_err().to_string().contains(cause), "{cause}");
    }
    assert!(
        cpu()
            .start_parabolic(&ParabolicProblem::paper(), &lists)
            .unwrap_err()
            .to_string()
            .contains("only orbits")
    );
}

const BODIES: &str = "name,jd,x,y,z,vx,vy,vz\nA,2460000.5,1.2,0,0.1,0,0.014,0\nB,2460400.5,2,0,0,0,0.012,0.001\nC,2460000.5,3,0,0,0,0.01,0\n";

#[test]
fn a_table_gives_each_name_its_dates() {
    let desk = Desk::new();
    desk.write("in.csv", BODIES);
    desk.write("times.csv", "name,mjd_utc\nB,60500\nA,60100\nB,60000\nD,60000\nA,59000\nB,60300\n");
    let ran = desk.ok("orbits in.csv --planets --times times.csv --backend cpu");
    assert!(
        ran.err.contains("1 member(s) have no row in --times, and so none in the output; the first is `C`"),
        "{}",
        ran.err
    );
    assert!(ran.err.contains("1 name(s) in --times belong to no member, such as `D`"));
    let rows = cells(&ran.out);
    assert_eq!(rows.len(), 5);
    for (row, (member, day)) in rows.iter().zip([(0, 59000), (0, 60100), (1, 60000), (1, 60300), (1, 60500)])
    {
        let alone =
            cells(&desk.ok(&format!("orbits in.csv --planets --until MJD{day}UTC --backend cpu")).out)
                .swap_remove(member);
        assert!(
            row[0] == alone[0] && gap(&numbers(&row[1..8]), &numbers(&alone[1..8])) < 1e-9,
            "{row:?} {alone:?}"
        );
    }
    desk.ok("orbits in.csv --planets --times times.csv --sweep A2=0:1e-12:2 --backend cpu -o all.npy");
    assert!(String::from_utf8_lossy(&desk.bytes("all.npy")).contains("(6, 3, 6"));

    desk.write("none.csv", "name,x\nA,1\n");
    desk.write("gap.csv", "name,date\nA,2024-01-01\nB,\n");
    desk.write("strangers.csv", "name,mjd\na,60000\n");
    desk.write("scales.csv", "mjd,time_scale\n60000,UTC\n60001,TT\n");
    desk.write("mixed.csv", "jd\n2460000.5\n60001\n");
    assert!(desk.ok("orbits in.csv --mu sun --times mixed.csv --backend cpu").err.contains("mixed up"));
    desk.write("nameless.csv", "name,date\n,2024-01-01\n");
    for (options, cause) in [
        ("--times strangers.csv", "no name in --times belongs to a member"),
        ("--times scales.csv", "line 3: its time scale"),
        ("--times nameless.csv", "line 2: its name is missing"),
        ("--times none.csv", "no column of times"),
        ("--times gap.csv", "line 3: its time is missing"),
        ("--times absent.csv", "cannot read absent.csv"),
        ("--times 2024-01-01,60000", "looks like a year or an MJD"),
        ("--times 1700-01-01,2024-01-01", "outside the built-in ephemeris"),
        ("--times 2024-01-01 --duration 1", "give only one of"),
        ("--times 2024-01-01 --snapshots 3", "give only one of"),
        ("--times times.csv -o times.csv", "would overwrite"),
    ] {
        let ran = desk.run(&format!("orbits in.csv --planets --backend cpu {options}"));
        assert!(ran.code == 2 && ran.err.contains(cause), "{options}: {}", ran.err);
    }
}

#[test]
fn a_table_of_times_is_read_as_people_save_it() {
    let desk = Desk::new();
    desk.write("in.csv", "name,jd,x,y,vx,vy\n2024 YR4,2460000.5,1.2,0,0,0.014\n");
    for (table, warning) in [
        ("jd\n2460310.75\n", ""),
        ("mjd\n60310,25\n", ""),
        ("name,mjd,\n2024 YR4,60310.25,\n", ""),
        ("# the time of each visit\nName;Date\n# date in TT\n2024 YR4;2024-01-01 06:00\n", ""),
        ("[{\"name\": \"2024 YR4\", \"date_tt\": \"2024-01-01T06:00\"}]", ""),
        ("name,mjd_utc,epoch\n2024 YR4,60310.249199259259,2460000.5\n", ""),
        ("mjd,time_scale\n60310.249199259259,UTC\n", ""),
        ("epoch [MJD]\n60310.25\n", ""),
        ("jd,mjd_utc\n2460310.75,60000\n", "disagree"),
        ("date\n60310.25\n", "not as a spreadsheet's days"),
        ("date [MJD]\n60310.25\n", ""),
        ("rock,jd\nEros,2460310.75\n", "if `rock` says whose they are"),
    ] {
        desk.write("times.txt", table);
        let ran = desk.ok("orbits in.csv --mu sun --times times.txt --backend cpu");
        assert_eq!(
            cells(&ran.out).iter().map(|row| row[1].as_str()).collect::<Vec<_>>(),
            ["2460310.75"],
            "{table}"
        );
        assert!(
            ran.err.contains(warning) && ran.err.contains("warning") != warning.is_empty(),
            "{table}: {}",
            ran.err
        );
    }
    for (table, cause) in
        [("date\n30/11/2021\n", "`date` begins with `30/11/2021`"), ("mjd_utc\n", "`mjd_utc` has no rows")]
    {
        desk.write("times.txt", table);
        let ran = desk.run("orbits in.csv --mu sun --times times.txt --backend cpu");
        assert!(ran.code == 2 && ran.err.contains(cause), "{table}: {}", ran.err);
    }
}

#[test]
fn a_run_that_is_broken_off_anywhere_gives_the_same_files() {
    let desk = Desk::new();
    desk.write("in.csv", BODIES);
    let dates = "2015-01-01,2022-06-01,2024-01-01,2035-01-01";
    desk.ok(&format!("orbits in.csv --planets --times {dates} --within 1 --backend reference --approaches whole.csv --section z --crossings nodes.csv --measure pericentre -o whole.npy"));
    assert!(desk.text("whole.csv").lines().count() > 20);
    for slices in [1, 3, 8, 20, 40] {
        let mut spec = Spec::orbits()
            .set("planets", true)
            .unwrap()
            .set("within", 1.0)
            .unwrap()
            .set("times", dates)
            .and_then(|spec| spec.set("section", "z")?.set("measure", "pericentre")?.set("jacobian", false))
            .unwrap();
        for (name, file) in [
            ("file", "in.csv"),
            ("approaches", "near.csv"),
            ("crossings", "crossings.csv"),
            ("output", "out.npy"),
            ("checkpoint", &format!("{slices}.ckpt")),
        ] {
            spec = spec.set(name, desk.0.path().join(file)).unwrap();
        }
        let mut job = Job::new(spec.set("backend", "reference").unwrap(), drop).unwrap();
        if (0..slices).all(|_| job.run_for(Duration::from_millis(1)).unwrap().is_none()) {
            job.monitor().cancel();
            assert!(job.run().is_err());
        }
        drop(job);
        desk.ok(&format!("resume {slices}.ckpt"));
        assert!(
            desk.text("near.csv") == desk.text("whole.csv")
                && desk.text("crossings.csv") == desk.text("nodes.csv")
                && desk.bytes("out.npy") == desk.bytes("whole.npy"),
            "{slices}"
        );
    }
}
