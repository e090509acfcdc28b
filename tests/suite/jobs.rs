//! Whole jobs, run from Rust.

use std::sync::mpsc;
use std::time::Duration;

use symconj::job::{Concern, Job, Report, Spec, Value};
use symconj::{Error, Orbit, Status};

use crate::common::*;

fn array(shape: &[usize], values: &[f64]) -> Value {
    Value::Array { shape: shape.to_vec(), values: values.into() }
}

fn with<const N: usize>(spec: Spec, options: [(&str, Value); N]) -> Spec {
    options
        .into_iter()
        .try_fold(spec.set("backend", "cpu").unwrap(), |spec, (name, value)| spec.set(name, value))
        .unwrap()
}

fn gathered(spec: Spec) -> symconj::Result<Report> {
    Job::gathering(spec, drop)?.run()
}

/// x″ = −c·k·x from rest, with a c for each of two rows and two values of k.
fn oscillators(duration: f64) -> Spec {
    with(
        Spec::orbits(),
        [
            ("states", array(&[2, 2], &[1.0, 0.0, 2.0, 0.0])),
            ("potential", "c*k*x^2/2".into()),
            ("param", vec!["c".into(), array(&[2], &[1.0, 4.0])].into()),
            ("sweep", "k=1:4:2".into()),
            ("duration", duration.into()),
            ("snapshots", 3.into()),
        ],
    )
}

fn exact_oscillators(duration: f64) -> Vec<f64> {
    let states = |(size, rate): (f64, f64)| {
        [0.0, 0.5, 1.0]
            .map(|share| rate * share * duration)
            .map(|angle| [size * angle.cos(), -size * rate * angle.sin()])
    };
    [(1.0, 1.0), (1.0, 2.0), (2.0, 2.0), (2.0, 4.0)].map(states).concat().concat()
}

#[test]
fn a_spec_survives_json_and_its_results_come_member_by_member() {
    let spec: Spec = serde_json::from_str(&serde_json::to_string(&oscillators(1.0)).unwrap()).unwrap();
    let results = gathered(spec).unwrap().results;
    assert_eq!((&results.records[..], &results.shape[..]), (&[4, 3][..], &[2][..]));
    assert!(gap(&results.states, &exact_oscillators(1.0)) < 1e-10);
    assert_eq!(results.columns[0], ("times", [0.0, 0.5, 1.0].repeat(4)));
    let newer = r#"{"command": "orbits", "options": [["warp", 9]]}"#;
    assert!(serde_json::from_str::<Spec>(newer).unwrap_err().to_string().contains("no option --warp"));
}

#[test]
fn a_cancelled_job_of_arrays_goes_on_in_place_or_from_its_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    let spec = oscillators(4000.0).set("checkpoint", file("first.ckpt")).unwrap();
    let mut job = Job::gathering(spec, drop).unwrap();
    while job.monitor().progress() < 0.55 {
        assert!(job.run_for(Duration::from_millis(5)).unwrap().is_none());
    }
    job.monitor().cancel();
    assert!(matches!(job.run(), Err(Error::Cancelled)));
    for end in ["", ".partial"] {
        std::fs::copy(file(&format!("first.ckpt{end}")), file(&format!("second.ckpt{end}"))).unwrap();
    }
    job.monitor().reset();
    let in_place = job.run().unwrap().results.states;
    assert!(gap(&in_place, &exact_oscillators(4000.0)) < 1e-6 && !file("first.ckpt.partial").exists());
    assert!(job.run().unwrap_err().to_string().contains("has ended"));

    let resume = |name: &str, value: Value| {
        Job::resume(file("second.ckpt"), [(name, value)], |warning| panic!("{warning}"))
    };
    assert!(resume("tol", 1e-3.into()).unwrap_err().to_string().contains("cannot change `tol`"));
    assert_eq!(resume("output", file("out.csv").into()).unwrap().run().unwrap().members, 4);
    let rows = cells(&std::fs::read_to_string(file("out.csv")).unwrap());
    assert_eq!(rows.iter().flat_map(|row| numbers(&row[2..4])).collect::<Vec<_>>(), in_place);
    assert_eq!(rows[11][0], "1 k=4");
}

#[test]
fn an_error_carries_its_member_from_any_tile() {
    let folder = tempfile::tempdir().unwrap();
    let options =
        [("potential", "-1/(k*r)".into()), ("sweep", "k=131072:0:131073".into()), ("duration", 0.01.into())];
    // With an output, the last member is a tile of its own.
    let spec = with(Spec::orbits(), options).set("output", folder.path().join("k.npy")).unwrap();
    let fault = gathered(spec).unwrap_err();
    assert!(
        matches!(&fault, Error::Member { index: 131_072, name: Some(name), .. } if name == "0 k=0"),
        "{fault}"
    );
    // An integrator's error stays what programs match.
    let fault = cpu().orbits(&symconj::OrbitProblem::new(2, [Orbit::new([0.0; 3], [0.0; 3])]).duration(1.0));
    assert!(matches!(fault, Err(Error::Input(cause)) if cause.starts_with("member 0: ")));
}

#[test]
fn warnings_have_types_and_a_slip_is_refused_unless_lenient() {
    let states = array(&[2, 4], &[1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    let spec = with(Spec::orbits(), [("states", states), ("duration", 2.into()), ("param", "k=1".into())]);
    assert!(gathered(spec.clone()).unwrap_err().to_string().contains("no formula uses `k`"));
    let (sender, heard) = mpsc::channel();
    let listener = move |warning: symconj::job::Warning| sender.send(warning.concern()).unwrap();
    let report = Job::gathering(spec.set("lenient", true).unwrap(), listener).unwrap().run().unwrap();
    let concerns: Vec<Concern> =
        heard.iter().chain(report.warnings.iter().map(|warning| warning.concern())).collect();
    assert_eq!((report.failed, concerns), (1, vec![Concern::Option, Concern::Failed(Status::Collision)]));
}

#[test]
fn a_bad_snapshot_before_a_good_end_gets_a_warning() {
    // The energy is far off at pericentre, and by symmetry right again a whole orbit on.
    let options =
        [("states", array(&[1, 4], &[1.9, 0.0, 0.0, (0.1_f64 / 1.9).sqrt()])), ("duration", "2pi".into())];
    let spec = with(
        with(Spec::orbits(), options),
        [("method", "strang".into()), ("steps", 500.into()), ("snapshots", 201.into())],
    );
    let report = gathered(spec.set("potential", "-1/r + 0.499").unwrap()).unwrap();
    assert!(report.failed == 0 && report.results.statuses.contains(&Status::StepTooLarge));
    assert!(report.warnings.iter().any(|warning| warning.concern() == Concern::EarlierSnapshots));
}
