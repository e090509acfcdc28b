//! Devices that offer less.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::{adapter_or_skip, lesser_device};
use crate::backend::gpu::{Adapter, Device, GpuAdams, GpuSplitting, choose_adapter};
use crate::backend::splitting::SplittingEngine;
use crate::backend::{Precision, Schedule, Watch};
use crate::model::fields::{ParabolicSystem, PdeSystem, Spectrum};
use crate::stepping::{Clock, Control};
use crate::{Formula, Grid, Method, ParabolicProblem, PdeProblem, Walls};

fn fields(device: &Arc<Device>, shape: &[usize], schedule: Schedule) -> GpuSplitting {
    let (scheme, grid) =
        (Method::named("t1").unwrap().general_scheme(false).unwrap(), Grid::new(shape).unwrap());
    GpuSplitting::new(Arc::clone(device), ParabolicSystem { scheme, grid, power: 1 }, schedule).unwrap()
}

#[test]
fn fields_wider_than_a_dispatch_run_in_pieces() {
    let lower = |limits: &mut wgpu::Limits| limits.max_compute_workgroups_per_dimension = 3;
    let Some(device) = lesser_device(Precision::F32, lower) else { return };
    for (shape, schedule) in
        [([128, 96], Schedule::Rows), ([128, 96], Schedule::Host), ([8, 4], Schedule::Rows)]
    {
        let (wave, diffusions) = (Formula::parse("sin(2*pi*(x + y))").unwrap(), [0.1, 0.2, 0.3, 0.4, 0.5]);
        let problem = ParabolicProblem::new(Grid::new(&shape).unwrap(), wave).diffusion(diffusions.to_vec());
        let starts = problem.sample(diffusions.len()).unwrap();
        let (clocks, mut members) =
            (&mut [Clock { step: 0.01, limit: 2, ..Clock::new(0.02) }; 5], starts.clone());
        let engine = fields(&device, &shape, schedule);
        engine.advance(clocks, &mut members, &Control::FIXED, &Watch::default()).unwrap();
        for ((start, end), diffusion) in starts.iter().zip(members).zip(diffusions) {
            let decay = (-2.0 * TAU * TAU * diffusion * 0.02).exp();
            let mut pairs = start.values.iter().zip(end.values);
            assert!(pairs.all(|(start, end)| (start * decay - end).abs() < 2e-5), "{shape:?} {schedule}");
        }
    }
}

#[test]
fn a_stage_of_256_by_256_makes_at_most_four_passes() {
    for precision in super::PRECISIONS {
        let usual = |limits: &mut wgpu::Limits| limits.max_compute_workgroup_storage_size = 32 << 10;
        let Some(device) = lesser_device(precision, usual) else { continue };
        assert!(fields(&device, &[256, 256], Schedule::Host).stage.len() <= 4, "{precision}");
    }
}

#[test]
fn an_adams_step_is_part_of_one_dispatch_or_at_most_ten() {
    let Some(device) = lesser_device(Precision::F32, |_| {}) else { return };
    let dispatches = |grid: Grid| {
        let problem =
            PdeProblem::new(grid.clone()).equation("u_t = lap(u) - u*dx(u)").unwrap().initial("u", 1.0);
        let system = PdeSystem::new(problem.compile().unwrap(), Spectrum::new(&grid).unwrap(), false);
        GpuAdams::new(Arc::clone(&device), Arc::new(system)).unwrap().passes.len()
    };
    let grids = [&[256][..], &[32, 32], &[128, 128], &[96, 96, 96]].map(|shape| Grid::new(shape).unwrap());
    assert_eq!(grids.map(dispatches), [1, 1, 10, 10]);
    assert_eq!(dispatches(Grid::new(&[129, 65]).unwrap().with_walls(Walls::Dirichlet).unwrap()), 10);
}

#[test]
fn narrow_precisions_open_the_device_without_f64_or_int64() {
    let Some(index) = adapter_or_skip(Precision::F32x2) else { return };
    let features = Device::shared(index, Precision::F32x2).unwrap().raw.features();
    assert!(!features.intersects(wgpu::Features::SHADER_F64 | wgpu::Features::SHADER_INT64));
}

#[test]
fn a_missing_adapter_or_precision_names_the_way_out() {
    let narrow = [Adapter {
        name: "Apple M2".into(),
        api: "metal".into(),
        driver: String::new(),
        software: false,
        has_f64: false,
    }];
    let cause = |all, wanted| choose_adapter(all, wanted, Precision::F64).unwrap_err().to_string();
    assert!(cause(&narrow, None).contains("has no f64; choose the precision f32x2"));
    assert!(cause(&narrow, Some("nvidia")).contains("there are: Apple M2"));
    assert!(cause(&[], None).starts_with("no GPU adapter was found; "));
    assert_eq!(choose_adapter(&narrow, Some("m2"), Precision::F32x2).unwrap(), 0);
}
