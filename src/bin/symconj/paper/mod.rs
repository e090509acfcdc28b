//! `symconj paper`: the figures and tables of Casas and Escorihuela-Tomàs, and one more.

mod measure;
mod tables;

use std::path::{Path, PathBuf};

use clap::Args;
use symconj::Method;
use symconj::job::Spec;
use symconj::plot::{self, Chart, Curve, Scale};

use crate::failure::{Ending, Failure, Result};
use crate::options::DeviceFlags;
use measure::{Laboratory, PaperProblem};

#[derive(Args)]
pub struct Arguments {
    /// The folder for the figures (SVG) and their data (CSV)
    #[arg(short, long, value_name = "DIR", default_value = "paper")]
    output: PathBuf,
    #[command(flatten)]
    device: DeviceFlags,
}

/// What a step is charged.
#[derive(Clone, Copy)]
enum Cost {
    /// Maps of the base method, with this many rows running at once.
    OnThreads(usize),
    Stages,
}

impl Cost {
    fn of(self, method: &Method) -> usize {
        match self {
            Self::OnThreads(threads) => tables::cost_on_threads(method, threads),
            Self::Stages => method.stages(),
        }
    }

    fn label(self) -> &'static str {
        match self {
            Self::OnThreads(1) => "maps of s4, over all rows",
            Self::OnThreads(usize::MAX) => "maps of s4, with all rows at once",
            Self::OnThreads(_) => "maps of s4 on each of 4 threads",
            Self::Stages => "stages, over all rows",
        }
    }
}

type Points = Vec<(f64, f64)>;

/// Methods with their colours, and whether their lines are dashed.
type Cast = &'static [(&'static str, usize, bool)];

const T_METHODS: Cast = &[("s4", 0, false), ("t1", 1, false), ("t2", 2, false), ("t3", 3, false)];
const R_AND_T: Cast = &[
    ("s4", 0, false),
    ("t1", 1, false),
    ("t2", 2, false),
    ("t3", 3, false),
    ("r2", 4, true),
    ("r3", 6, true),
];
const JUMPS: Cast = &[
    ("t1", 1, false),
    ("t2", 2, false),
    ("t3", 3, false),
    ("jump1", 1, true),
    ("jump2", 2, true),
    ("jump3", 3, true),
];
const SERIAL_AND_PARALLEL: [Cost; 2] = [Cost::OnThreads(usize::MAX), Cost::OnThreads(1)];

struct Folder<'a>(&'a Path);

impl Folder<'_> {
    fn write(&self, name: &str, text: &str) -> Result<()> {
        let path = self.0.join(name);
        let draft = path.with_added_extension("partial");
        let written = std::fs::write(&draft, text).and_then(|()| std::fs::rename(&draft, &path));
        written.inspect_err(|_| _ = std::fs::remove_file(&draft)).map_err(Failure::writing(path.display()))
    }

    /// The picture, and its points as CSV.
    fn figure(&self, name: &str, charts: &[Chart]) -> Result<()> {
        let mut data = "panel,method,x_axis,x,y_axis,y\n".to_owned();
        for Chart { title, x: (across, _), y: (up, _), curves, .. } in charts {
            for curve in curves {
                data.extend(
                    curve.points.iter().map(|(x, y)| {
                        format!("\"{title}\",{},\"{across}\",{x},\"{up}\",{y:e}\n", curve.label)
                    }),
                );
            }
        }
        self.write(&format!("{name}.csv"), &data)?;
        self.write(&format!("{name}.svg"), &plot::charts(charts)?)?;
        show!("{}", self.0.join(format!("{name}.svg")).display());
        Ok(())
    }
}

fn efficiency(
    laboratory: &mut Laboratory,
    title: &'static str,
    problem: PaperProblem,
    cost: Cost,
    cast: &[(&str, usize, bool)],
) -> Result<Chart<'static>> {
    let mut curves: Vec<Curve> = Vec::new();
    for &(name, colour, dashed) in cast {
        let method = Method::named(name)?;
        let points = laboratory
            .errors(problem, &method)?
            .iter()
            .map(|&(steps, error)| ((steps as usize * cost.of(&method)) as f64, error))
            .collect();
        curves.push(Curve::new(name, points, colour, dashed));
    }
    let error = if problem == PaperProblem::Kepler {
        "mean relative energy error"
    } else {
        "relative L2 error at t = 1"
    };
    Ok(Chart::new(title, (cost.label(), Scale::Log), (error, Scale::Log), curves)
        .with_markers()
        .with_slopes([-4, -6, -8, -10]))
}

/// The methods that the manual recommends, and then the whole catalogue. Recursive forms lie on the others.
const CATALOGUE: [(&str, &[&str]); 3] = [
    ("usual_methods", &["s4", "t1", "t2", "t3", "p8s15", "rkn8", "x12"]),
    (
        "total_work",
        &[
            "s4", "t1", "t2", "t3", "t4", "p6s7", "p8s15", "sc9", "rkn8", "x12", "strang", "rkn4", "rkn6",
            "ss10", "x6", "x8", "x10",
        ],
    ),
    (
        "total_work_r_and_jumps",
        &[
            "r1",
            "r2",
            "r3",
            "jump1",
            "jump2",
            "jump3",
            "cjump1",
            "cjump2",
            "cjump3",
            "t2",
            "r1-recursive",
            "r2-recursive",
            "r3-recursive",
        ],
    ),
];

pub fn run(arguments: Arguments) -> Result<Ending> {
    arguments.device.start_threads()?;
    std::fs::create_dir_all(&arguments.output)
        .map_err(Failure::within(format!("cannot make the folder {}", arguments.output.display())))?;
    let (folder, laboratory) = (
        Folder(&arguments.output),
        &mut Laboratory::new(arguments.device.into_spec(Spec::orbits())?.integrator()?)?,
    );
    for (name, table) in [("cost_serial.csv", tables::serial()?), ("cost_parallel.csv", tables::parallel()?)]
    {
        folder.write(name, &table)?;
        show!("{}\n{}", arguments.output.join(name).display(), tables::aligned(&table));
    }

    for (name, problem, cast) in [
        ("kepler_efficiency", PaperProblem::Kepler, T_METHODS),
        ("parabolic_efficiency", PaperProblem::Parabolic, T_METHODS),
        ("triple_jump", PaperProblem::Kepler, JUMPS),
    ] {
        let [parallel, serial] = SERIAL_AND_PARALLEL;
        let titles = if problem == PaperProblem::Kepler {
            ["Kepler, by depth", "Kepler, by work"]
        } else {
            ["Parabolic, by depth", "Parabolic, by work"]
        };
        folder.figure(
            name,
            &[
                efficiency(laboratory, titles[0], problem, parallel, cast)?,
                efficiency(laboratory, titles[1], problem, serial, cast)?,
            ],
        )?;
    }
    let mut on_both = |name: &str, cost: Cost, cast: &[(&str, usize, bool)]| {
        let diffusive: Vec<_> = cast
            .iter()
            .copied()
            .filter(|(name, ..)| Method::named(name).is_ok_and(|method| method.is_safe_for_diffusion()))
            .collect();
        let kepler = efficiency(laboratory, "Kepler, e = 0.6, ten orbits", PaperProblem::Kepler, cost, cast)?;
        folder.figure(
            name,
            &[
                kepler,
                efficiency(laboratory, "Parabolic, 128 points", PaperProblem::Parabolic, cost, &diffusive)?,
            ],
        )
    };
    on_both("r_and_t_on_4_threads", Cost::OnThreads(4), R_AND_T)?;
    on_both("r_and_t_at_equal_depth", Cost::OnThreads(usize::MAX), R_AND_T)?;
    for (name, methods) in CATALOGUE {
        on_both(
            name,
            Cost::Stages,
            &methods.iter().enumerate().map(|(index, &name)| (name, index, index >= 10)).collect::<Vec<_>>(),
        )?;
    }

    let curves = |points: &dyn Fn(&Method) -> Result<Points>,
                  methods: &[(Method, usize, bool)]|
     -> Result<Vec<Curve>> {
        methods
            .iter()
            .map(|(method, colour, dashed)| {
                Ok(Curve::new(method.to_string(), points(method)?, *colour, *dashed))
            })
            .collect()
    };
    let mut methods = T_METHODS
        .iter()
        .map(|&(name, colour, dashed)| Ok((Method::named(name)?, colour, dashed)))
        .collect::<Result<Vec<_>>>()?;
    let history = curves(&|method| laboratory.energy_history(method), &methods)?;
    folder.figure(
        "kepler_energy",
        &[Chart::new(
            "Kepler, 1000 orbits at equal depth",
            ("t", Scale::Linear),
            ("largest relative energy error so far", Scale::Log),
            history,
        )],
    )?;

    for (name, colour) in [("t1", 1), ("t2", 2), ("t3", 3)] {
        methods.push((Method::over(name, &Method::named("strang")?)?, colour, true));
    }
    let defects = |title: &'static str, defect: fn(&Method, f64) -> symconj::Result<f64>| -> Result<Chart> {
        let curves = curves(&|method| Ok(measure::defects(method, defect)?), &methods)?;
        let slopes: Vec<String> = curves
            .iter()
            .map(|curve| format!("{} {:.1}", curve.label, measure::final_slope(&curve.points)))
            .collect();
        show!("{title} goes as h to the power: {}", slopes.join(", "));
        Ok(Chart::new(title, ("step h", Scale::Log), ("defect of one step", Scale::Log), curves)
            .with_markers()
            .with_slopes([8, 10, 12]))
    };
    folder.figure(
        "defects",
        &[
            defects("Defect of symmetry", measure::asymmetry)?,
            defects("Defect of symplecticity", measure::area_change)?,
        ],
    )?;
    Ok(Ending::Clean)
}
