//! Real catalogues, which are not ours to ship. `SYMCONJ_DATA` names their folder.

use std::path::PathBuf;

use symconj::{CatalogueReader, Precision, Status};

use crate::common::*;

fn folder() -> PathBuf {
    std::env::var_os("SYMCONJ_DATA").expect("SYMCONJ_DATA names the folder").into()
}

#[test]
#[ignore = "needs SYMCONJ_DATA"]
fn every_catalogue_reaches_2030_accurately() {
    println!("| File | Members | Back end | Median | 99% | Worst |");
    for file in [
        "MPCORB_excerpt.DAT",
        "NEA_excerpt.txt",
        "CometEls.txt",
        "sbdb_comets.csv",
        "sbdb_tno.csv",
        "sbdb_neo_no_epoch.csv",
        "horizons_elements_and_states.csv",
    ] {
        let catalogue = CatalogueReader::new().read(folder().join(file)).unwrap();
        let problem = if catalogue.has_epochs {
            catalogue.problem().until(2_462_502.5)
        } else {
            catalogue.problem().duration(3652.5)
        };
        for (backend, integrator) in
            [Some(("cpu", cpu())), gpu(Precision::F64).map(|gpu| ("gpu", gpu))].into_iter().flatten()
        {
            let members = integrator.tolerance(1e-13).orbits(&problem).unwrap().members;
            assert!(members.iter().all(|member| member.status == Status::Ok), "{file} on {backend}");
            let mut errors: Vec<_> = catalogue
                .orbits
                .iter()
                .zip(members)
                .map(|(start, end)| end.orbit.position_error(&start.exact_after(end.orbit.time - start.time)))
                .collect();
            errors.sort_by(f64::total_cmp);
            let [median, most, all] =
                [50, 99, 100].map(|percent| errors[(errors.len() * percent).div_ceil(100) - 1]);
            println!("| `{file}` | {} | {backend} | {median:.0e} | {most:.0e} | {all:.0e} |", errors.len());
            assert!(most < 1e-9 && all < 1e-6);
        }
    }
}

#[test]
#[ignore = "needs SYMCONJ_DATA"]
fn elements_convert_to_the_states_that_horizons_gives() {
    let text = std::fs::read_to_string(folder().join("horizons_elements_and_states.csv")).unwrap();
    let elements_only = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&elements_only, text.replacen("x,y,z,vx,vy,vz", ",,,,,", 1)).unwrap();
    for (orbit, row) in CatalogueReader::new().read(&elements_only).unwrap().orbits.iter().zip(cells(&text)) {
        for (found, expected) in state(orbit).chunks(3).zip(numbers(&row[2..8]).chunks(3)) {
            assert!(gap(found, expected) < 1e-13 * worst(expected.to_vec()), "{}", row[0]);
        }
        let back = orbit.elements();
        assert!(
            gap(
                &[back.pericentre, back.eccentricity, back.inclination, back.node, back.argument],
                &[9, 11, 12, 13, 14].map(|column| row[column].parse().unwrap())
            ) < 1e-10
        );
    }
}
