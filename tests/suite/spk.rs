//! SPK files, which these tests write: the Sun at rest, Jupiter on a parabola, and the rest far away.

use proptest::prelude::*;
use symconj::{Effect, Formula, Frame, GM_SUN, Orbit, OrbitProblem, Planets};

use crate::common::*;
#[cfg(feature = "cli")]
use crate::desk::Desk;
use crate::planets::{AU, km_apart};

const START: f64 = 2_451_536.5;
const DAYS: f64 = 128.0;
/// Jupiter's place in au is c₀ + c₁·s + c₂·s², where s is the days since the start over 100.
const JUPITER: [[f64; 3]; 3] = [[1.5, -0.3, 0.1], [0.2, 1.0, 0.05], [0.1, -0.1, 0.0]];

/// A body, its centre, its segment's type, and its path.
type Body = (i32, i32, i32, [[f64; 3]; 3]);

fn bodies() -> Vec<Body> {
    let at = |place: [f64; 3]| place.map(|part| [part, 0.0, 0.0]);
    let far = [1, 2, 3, 4, 6, 7, 8, 9].map(|code| (code, 0, 2, at([6000.0, 100.0 * f64::from(code), 0.0])));
    [
        &far[..],
        &[
            (10, 0, 2, at([0.0; 3])),
            (399, 3, 2, at([0.0; 3])),
            (301, 3, 3, at([0.0, 0.0, 1.0])),
            (5, 0, 3, JUPITER),
        ],
    ]
    .concat()
}

fn spk(bodies: &[Body], big_endian: bool) -> Vec<u8> {
    let double = |value: f64| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
    let integer = |value: i32| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
    let seconds = |days: f64| (START - 2_451_545.0 + days) * 86_400.0;
    let (mut directory, mut data) = ([0.0, 0.0, bodies.len() as f64].map(double).concat(), Vec::new());
    for &(code, centre, kind, path) in bodies {
        let (first, size) = (385 + data.len() as i32, if kind == 2 { 11 } else { 20 });
        for middle in [0.25 * DAYS, 0.75 * DAYS] {
            let (s, half) = (middle / 100.0, 0.25 * DAYS / 100.0);
            let terms = path.map(|[c0, c1, c2]| {
                [
                    c0 + s * (c1 + s * c2) + 0.5 * c2 * half * half,
                    (c1 + 2.0 * s * c2) * half,
                    0.5 * c2 * half * half,
                ]
            });
            data.extend([seconds(middle), 0.25 * DAYS * 86_400.0]);
            data.extend(terms.as_flattened().iter().map(|term| term * AU).chain([0.0; 9]).take(size - 2));
        }
        data.extend([seconds(0.0), 0.5 * DAYS * 86_400.0, size as f64, 2.0]);
        directory.extend([seconds(0.0), seconds(DAYS)].map(double).concat());
        directory.extend([code, centre, 1, kind, first, 384 + data.len() as i32].map(integer).concat());
    }
    let mut file =
        [&b"DAF/SPK "[..], &integer(2), &integer(6), &[b' '; 60], &integer(2), &integer(2)].concat();
    file.resize(1024, 0);
    file.extend(directory);
    file.resize(3072, 0);
    file.extend(data.into_iter().flat_map(double));
    file
}

fn start() -> OrbitProblem {
    OrbitProblem::new(
        3,
        [Orbit::new([1.0, 0.0, 0.0], [0.0, 0.017, 0.001]).with_mu(GM_SUN).with_time(START + 3.25)],
    )
    .until(START + 120.0)
}

fn run(files: &[Vec<u8>], without: &[Effect]) -> symconj::Result<Orbit> {
    let (folder, mut planets) =
        (tempfile::tempdir().unwrap(), without.iter().copied().fold(Planets::new(), Planets::without));
    for (index, file) in files.iter().enumerate() {
        let path = folder.path().join(index.to_string());
        std::fs::write(&path, file).unwrap();
        planets = planets.ephemeris(path);
    }
    Ok(cpu().max_steps(2000).orbits(&start().planets(planets).frame(Frame::Equatorial))?.members[0].orbit)
}

const ONLY_PLANETS: &[Effect] = &[Effect::Asteroids, Effect::Relativity];

#[test]
fn a_files_bodies_pull_as_a_formula_for_them_does() {
    let apart = ["x", "y", "z"]
        .iter()
        .zip(JUPITER)
        .map(|(axis, [c0, c1, c2])| format!("({axis} - {c0} - {c1}*s - {c2}*s^2)^2"));
    let apart = apart.collect::<Vec<_>>().join(" + ").replace('s', "((t - 2451536.5)/100)");
    let formula = Formula::parse(&format!("-mu/r - mu/1047.348631/sqrt({apart})")).unwrap();
    let expected = ends(&reference(), &start().potential(formula))[0].position;
    let mut replaced = bodies();
    replaced[11].3[0][0] = 9.0;
    for files in [
        vec![spk(&bodies(), false)],
        vec![spk(&bodies(), true)],
        vec![spk(&replaced, false), spk(&bodies()[11..], true)],
    ] {
        assert!(km_apart(&run(&files, ONLY_PLANETS).unwrap().position, &expected) < 0.05);
    }
}

#[test]
fn a_file_that_will_not_do_says_why() {
    let (good, mut unsupported) = (spk(&bodies(), false), bodies());
    unsupported[0].2 = 21;
    let mut bent = good.clone();
    // Jupiter's last record, in its first term.
    bent[good.len() - 8 * 22 + 5] ^= 0x10;
    for (file, without, cause) in [
        (good.clone(), &[][..], "lacks Ceres (body 2000001); add sb441-n16.bsp"),
        (spk(&bodies()[..11], false), ONLY_PLANETS, "lacks Jupiter"),
        (spk(&[&bodies()[..2], &bodies()[3..]].concat(), false), ONLY_PLANETS, "lacks Earth (body 3)"),
        (spk(&unsupported, false), ONLY_PLANETS, "a segment of type 21"),
        (good[..good.len() - 8].to_vec(), ONLY_PLANETS, "damaged or cut short"),
        (bent, ONLY_PLANETS, "Jupiter jumps"),
    ] {
        let found = run(&[file], without).unwrap_err().to_string();
        assert!(found.contains(cause), "{found}");
    }
}

#[cfg(feature = "cli")]
#[test]
fn a_checkpoint_knows_its_ephemeris_and_does_not_hold_it() {
    let (desk, mut moved) = (Desk::new(), bodies());
    desk.write("in.csv", "jd,x,y,z,vx,vy,vz\n2451540.5,1,0,0,0,0.017,0");
    desk.write("de.bsp", [spk(&bodies(), false), vec![0; 100_000]].concat());
    let line = "orbits in.csv --ephemeris de.bsp --without asteroids --backend cpu --duration";
    assert!(
        desk.run(&format!("{line} 200"))
            .err
            .contains("outside the ephemeris, which runs from 2451536.5 to 2451664.5")
    );
    desk.ok(&format!("{line} 100 -o first.csv --checkpoint run.ckpt"));
    assert!(desk.bytes("run.ckpt").len() < 10_000);
    desk.ok("resume run.ckpt -o again.csv");
    assert_eq!(desk.text("first.csv"), desk.text("again.csv"));
    moved[11].3[0][0] = 9.0;
    desk.write("de.bsp", spk(&moved, false));
    assert!(desk.run("resume run.ckpt -o third.csv").err.contains("not the one that this run began with"));
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn no_altered_file_causes_a_panic(
        changes in prop::collection::vec((prop_oneof![0..96_usize, 1024..1530_usize, 3072..5800_usize], any::<u8>()), 1..4),
        length in prop::option::weighted(0.1, 0..5800_usize),
    ) {
        let mut file = spk(&bodies(), false);
        changes.iter().for_each(|&(place, byte)| file[place] = byte);
        file.truncate(length.unwrap_or(file.len()));
        if let Ok(end) = run(&[file], ONLY_PLANETS) {
            prop_assert!(end.position.iter().all(|part| part.is_finite()));
        }
    }
}
