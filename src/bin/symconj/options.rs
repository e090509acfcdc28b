//! The flags of `orbits`, `observe`, `parabolic`, `pde` and `resume`. The library's spec gives them their meaning.

use std::ffi::OsString;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};
use symconj::job::{Spec, Value};

use crate::failure::{Failure, Result, require};

/// A flag, the name of its value if it takes one, and its help. `file` is the one without a flag.
type Flag = (&'static str, &'static str, &'static str);

#[rustfmt::skip]
const ORBIT_FLAGS: &[Flag] = &[
    ("file", "FILE", "States, elements or observed stars: CSV, ECSV, FITS, VOTable, Parquet, JSON, npy, or the files of the MPC, JPL, OrbFit and Lowell; `-` for standard input. Without it, the paper's orbits"),
    ("members", "N", "Without a file: how many orbits [default: 1, or 100 for a range of eccentricities]"),
    ("eccentricity", "LO:HI", "Without a file: one eccentricity, or a range [default: 0.6, or 0:0.6 for several members]"),
    ("duration", "T", "How long to run each member, such as 20pi, -3.5, 30d or 2Gyr [default without a file: 20pi]"),
    ("until", "T", "Bring every member to this time, Julian date or date (2030-01-01 or MJD62502, in TT unless it ends in UTC)"),
    ("times", "LIST|FILE", "Instead, write the states at these times or dates, on both sides of each epoch; in a file, `name` says whose they are"),
    ("mu", "GM", "The centre's GM: a number, sun (au and days) or earth (km and seconds)"),
    ("units", "NAME", "galactic (kpc, km/s, solar masses), or a pair such as km,s [default: those of --mu, or of the file's labels]"),
    ("potential", "EXPR", "V(x, y, z, r, t) in place of -mu/r, such as \"plummer(1, 0.1) + 0.01*x*cos(t)\"; see `symconj potentials`"),
    ("pattern-speed", "W", "Turn the potential about z at this angular speed, a number or a parameter; states stay inertial"),
    ("elements", "", "Write osculating elements instead of states"),
    ("column", "NAME=EXPR", "Write one more value, such as E=energy or \"R=sqrt(x^2 + y^2)\". It may use the state, r, t, parameters, measures, energy, potential, Lx, Ly, Lz and the elements; may be repeated"),
    ("axes", "X,Y", "The two columns of the output that --plot draws, such as x,vx or, with --elements, a,e"),
    ("skip-bad-rows", "", "List the rows that cannot be read, and go on without them"),
];

#[rustfmt::skip]
const OBSERVE_FLAGS: &[Flag] = &[
    ("file", "FILE", "Orbits around the Sun, in any file that `symconj orbits` reads; `-` for standard input"),
    ("site", "CODE", "An MPC code such as X05, 500 for the Earth's centre, or LONGITUDE,LATITUDE,HEIGHT in degrees east, degrees and metres; a table's column `site` wins"),
    ("from", "DATE", "The first date, such as 2027-03-01T03:15 or MJD61465. Dates are in UTC unless they end in TT, TDB or TAI"),
    ("until", "DATE", "The last date"),
    ("every", "T", "The step between them, such as 10min or 6h [default: 1d]"),
    ("times", "LIST|FILE", "Instead, these dates, or a table with a column such as mjd_utc; there `name` says whose they are"),
    ("pointings", "FILE", "Instead, write only the bodies in these fields: a table with id, a date, ra, dec and perhaps radius, or Rubin's or ZTF's"),
    ("radius", "DEG", "Of each field that has none of its own, such as 1.75 or 5arcmin"),
    ("brighter-than", "MAG", "Leave out the rows that are fainter than this"),
    ("summary", "FILE", "With --clones: for each body and date, write percentiles of its place and magnitude; the clones themselves then need -o"),
    ("output", "FILE", "Write CSV, or Parquet if the name ends in .parquet [default: CSV to standard output]"),
    ("plot", "FILE", "Draw the tracks on the sky, or the matches in their fields, as SVG"),
    ("ephemeris", "FILE", "Take the planets from JPL's SPK files, such as de440.bsp and sb441-n16.bsp; may be repeated [default: built in, for 1800 to 2200]"),
];

#[rustfmt::skip]
const FIELD_FLAGS: &[Flag] = &[
    ("file", "FILE", "Initial fields, as npy or a table; `-` for standard input"),
    ("duration", "T", "How long to run [default: 1]"),
    ("grid", "N[xN[xN]]", "Points along each axis, such as 128, 64x64 or 32x32x32 [default: a file's, or 128]"),
    ("length", "L", "The period of all axes, or of each, such as 2pi or 2x1 [default: a file's, or 1]"),
    ("origin", "X", "The first point of all axes, or of each, such as -pi or -1,0 [default: a file's, or 0]"),
    ("initial", "EXPR|FILE", "u at time 0: a formula in x, y and z, or a file [default: sin(2*pi*x)]"),
    ("diffusion", "EXPR|FILE", "d: a formula in the parameters, or a file with a value for each member [default: 1]"),
    ("potential", "EXPR|FILE", "V: a formula or a file [default: 8+4*sin(2*pi*x)]"),
    ("nonlinear", "EXPR|FILE", "W: a formula or a file [default: 0]"),
    ("power", "P", "p: 2 for Fisher–KPP, 3 for Allen–Cahn, at most 16 [default: 2]"),
];

#[rustfmt::skip]
const EQUATION_FLAGS: &[Flag] = &[
    ("file", "FILE", "All species at time 0, as npy of the shape (members, species, grid…), such as an earlier run's output"),
    ("equation", "TEXT", "One for each species, such as \"u_t = 0.1*lap(u) - dx(u^2)/2\". It may use x, y, z, t, i, lap, dx, dy, dz and conj"),
    ("initial", "U=EXPR|FILE", "One for each species, such as \"u = sin(x) + 0.01*noise(1)\" or u=start.npy"),
    ("duration", "T", "How long to run [default: 1]"),
    ("grid", "N[xN[xN]]", "Points along each axis, such as 128 or 64x64; walls count as points [default: a file's, or else 128, and 129 between walls]"),
    ("length", "L", "The length of all axes, or of each, such as 2pi or 2x1 [default: a file's, or 1]"),
    ("origin", "X", "The first point of all axes, or of each, such as -pi or -1,0 [default: a file's, or 0]"),
    ("walls", "NAME", "periodic, neumann (no slope) or dirichlet (zero) [default: periodic]"),
    ("dealias", "", "Apply the two-thirds rule"),
];

#[rustfmt::skip]
const RESUME_FLAGS: &[Flag] = &[
    ("output", "FILE", "Write the output here instead, with a copy of what was written so far"),
    ("report", "FILE", "Write the report here instead"),
    ("checkpoint-every", "SECONDS", "Seconds between checkpoints"),
    ("skip-bad-rows", "", "List the rows that cannot be read, and go on without them"),
    ("quiet", "", "Print no progress and no summary"),
];

type Section = (&'static str, &'static [Flag]);

#[rustfmt::skip]
const EVENTS: Section = ("Along the way", &[
    ("measure", "LIST", "Add columns for any of pericentre, apocentre, zmax, eccentricity and megno"),
    ("stop-at", "EXPR", "Stop a member where this formula of x, y, z, vx, vy, vz, r and t changes sign; may be repeated"),
    ("inner-radius", "R", "Stop a member where it comes this near the centre"),
    ("outer-radius", "R", "Stop a member where it gets this far from the centre"),
    ("section", "EXPR", "List each member's state wherever such a formula changes sign; --plot then draws these crossings"),
    ("direction", "NAME", "The changes to list: up, down or both [default: up]"),
    ("crossings", "FILE", "Where to list them, as CSV or Parquet: name, t and the state"),
]);

#[rustfmt::skip]
const SOLAR_SYSTEM: Section = ("Solar system", &[
    ("planets", "", "Add the planets, the Moon, Pluto, 16 asteroids, relativity, the Earth's J2 and outgassing, for 1800 to 2200"),
    ("ephemeris", "FILE", "The same, from JPL's SPK files, such as de440.bsp and sb441-n16.bsp; may be repeated"),
    ("without", "LIST", "Leave out any of asteroids, relativity, oblateness and outgassing"),
    ("frame", "NAME", "For states that do not say: ecliptic or equatorial [default: ecliptic]"),
    ("origin", "NAME", "For states that do not say: sun or barycentre [default: sun]"),
    ("approaches", "FILE", "List each closest approach and impact as CSV or Parquet: name,body,t,distance,speed"),
    ("within", "AU", "List approaches that are nearer than this [default: 0.05]"),
    ("b-plane", "", "Add xi, zeta and v_infinity to the approaches; --plot then draws the closest encounter"),
    ("sky", "", "Add ra, dec and distance: astrometric, from the Earth's centre. In galactic units they are from the Sun, with pmra, pmdec and radial_velocity"),
]);

#[rustfmt::skip]
const STARS: Section = ("Stars", &[
    ("sun", "D,Z,VX,VY,VZ", "The Sun's distance, height and velocity in the Galaxy, in kpc and km/s, for observed stars and --sky [default: astropy's 8.122,0.0208,12.9,245.6,7.78]"),
]);

#[rustfmt::skip]
const UNCERTAINTY: Section = ("Uncertainty", &[
    ("clones", "N", "Run N draws from each row's covariance, or from columns such as x_error and x_y_corr, named NAME#1 and on"),
    ("seed", "S", "Draw other clones [default: 0]"),
    ("summary", "FILE", "For each row and time, write the share of each status and percentiles of each measure and column; the clones themselves then need -o"),
    ("risk", "FILE", "With --planets, write each encounter's probability of impact and its 95% interval; --plot then draws the closest one's b-plane"),
]);

#[rustfmt::skip]
const STEPS: Section = ("Steps", &[
    ("steps", "N", "Take this many equal steps"),
    ("step", "H", "Take the fewest equal steps that are no longer than this"),
    ("tol", "E", "Let each member keep the relative error of a step below this [default: 1e-12; 1e-6 in f32; 1e-10 for rkn12 with the planets]"),
    ("max-steps", "N", "Under a tolerance, give up on a member after this many attempts [default: 1e7 for orbits, 1e5 for fields]"),
    ("longest-step", "H", "Under a tolerance, take no longer step, so that none passes over a small feature in space"),
    ("method", "NAME", "One of `symconj methods`, a TOML file, or auto for the fastest [default: t2; auto with the planets; adams for pde]"),
    ("base", "NAME", "The base of a T-method, R-method or triple jump: a name or a TOML file [default: s4]"),
]);

#[rustfmt::skip]
const PARAMETERS: Section = ("Parameters", &[
    ("param", "NAME=V", "Give a name in the formulas a value"),
    ("sweep", "NAME=LO:HI:N", "Repeat every member for N values from LO to HI; several sweeps multiply"),
]);

#[rustfmt::skip]
const FILES: Section = ("Files", &[
    ("output", "FILE", "Write CSV, or Parquet or npy if the name ends in .parquet or .npy [default: CSV to standard output]"),
    ("snapshots", "N|LIST", "Write N states from start to end, or those at listed times (such as 0.5,2pi) and the end"),
    ("report", "FILE", "Write a summary as JSON"),
    ("plot", "FILE", "Draw the ensemble as SVG"),
    ("checkpoint", "FILE", "Keep a file that `symconj resume` can go on from"),
    ("checkpoint-every", "SECONDS", "Seconds between checkpoints [default: 60]"),
    ("encoding", "NAME", "The code page of input that is not Unicode [default: cp1252]"),
    ("quiet", "", "Print no progress and no summary, only warnings and errors"),
]);

#[rustfmt::skip]
const DEVICE: Section = ("Where to run", &[
    ("backend", "NAME", "auto (the CPU, or for a large job a GPU that is faster), gpu, cpu or reference [default: auto]"),
    ("adapter", "NAME", "The GPU: its number in `symconj devices`, its API, or part of its name [default: SYMCONJ_ADAPTER, or the best]"),
    ("precision", "NAME", "On a GPU: f64, f32x2 (about 13 digits without f64) or f32 [default: f64]"),
    ("schedule", "NAME", "On a GPU: auto, host, rows or fused [default: auto]"),
    ("threads", "N", "CPU threads [default: all]"),
]);

/// Those of other sections that `observe` lacks.
const UNOBSERVED: &str = "members eccentricity duration potential pattern-speed elements column axes planets approaches within \
                          b-plane sky risk steps step snapshots";

const COMMANDS: [&[Section]; 6] = [
    &[("Orbits", ORBIT_FLAGS), EVENTS, SOLAR_SYSTEM, STARS, UNCERTAINTY, STEPS, PARAMETERS, FILES, DEVICE],
    &[("Equation", FIELD_FLAGS), STEPS, PARAMETERS, FILES, DEVICE],
    &[("Changes", RESUME_FLAGS), DEVICE],
    &[DEVICE],
    &[("Equations", EQUATION_FLAGS), STEPS, PARAMETERS, FILES, DEVICE],
    &[
        ("Observations", OBSERVE_FLAGS),
        ("Orbits", ORBIT_FLAGS),
        SOLAR_SYSTEM,
        UNCERTAINTY,
        STEPS,
        PARAMETERS,
        FILES,
        DEVICE,
    ],
];
pub type OrbitFlags = Flags<0>;
pub type FieldFlags = Flags<1>;
pub type ResumeFlags = Flags<2>;
pub type DeviceFlags = Flags<3>;
pub type EquationFlags = Flags<4>;
pub type ObserveFlags = Flags<OBSERVE>;
const OBSERVE: usize = 5;

/// Those of one of the [`COMMANDS`] that were given, with their values.
pub struct Flags<const COMMAND: usize>(pub Vec<(&'static str, Value)>);

impl<const COMMAND: usize> Flags<COMMAND> {
    /// With their headings. Of two with one name, the first counts.
    fn all() -> Vec<(&'static str, &'static Flag)> {
        let mut all: Vec<(&str, &Flag)> = Vec::new();
        for (heading, flag) in COMMANDS[COMMAND]
            .iter()
            .flat_map(|&(heading, flags)| flags.iter().map(move |flag| (heading, flag)))
        {
            let is_lacking = COMMAND == OBSERVE && UNOBSERVED.split(' ').any(|name| name == flag.0);
            if !is_lacking && all.iter().all(|(_, known)| known.0 != flag.0) {
                all.push((heading, flag));
            }
        }
        all
    }

    pub fn into_spec(self, spec: Spec) -> Result<Spec> {
        Ok(self.0.into_iter().try_fold(spec, |spec, (name, value)| spec.set(name, value))?)
    }

    pub fn start_threads(&self) -> Result<()> {
        start_threads(self.0.iter().rfind(|(name, _)| *name == "threads").map(|(_, value)| value))
    }
}

/// Sizes the one pool that integrates, reads and writes. It must come before all of those.
pub fn start_threads(threads: Option<&Value>) -> Result<()> {
    let threads = threads.map(Value::count).transpose().map_err(Failure::within("--threads"))?;
    require!(threads.is_none_or(|threads| (1..=4096).contains(&threads)), "--threads must be from 1 to 4096");
    // As one of the pool, this thread need not sleep and be woken around each parallel loop.
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0) as usize).use_current_thread();
    pool.build_global().map_err(|cause| Failure::Failed(format!("cannot start the threads: {cause}")))
}

fn argument(&(name, value, help): &Flag) -> Arg {
    let argument = Arg::new(name).help(help);
    let with_value = |argument: Arg| argument.value_name(value).value_parser(value_parser!(OsString));
    if name == "file" {
        return with_value(argument);
    }
    let argument =
        argument.long(name).short(name.chars().next().filter(|_| ["output", "quiet"].contains(&name)));
    match value {
        "" => argument.action(ArgAction::SetTrue),
        // A number or a formula may start with a minus.
        _ => with_value(argument)
            .action(ArgAction::Append)
            .allow_hyphen_values(!value.starts_with("NAME") && value != "FILE"),
    }
}

impl<const COMMAND: usize> Args for Flags<COMMAND> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::all().into_iter().map(|(heading, flag)| argument(flag).help_heading(heading)))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const COMMAND: usize> FromArgMatches for Flags<COMMAND> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for (_, &(name, value, _)) in Self::all() {
            if value.is_empty() {
                given.extend(matches.get_flag(name).then_some((name, true.into())));
                continue;
            }
            for word in matches.get_many::<OsString>(name).into_iter().flatten() {
                given.push((name, word.to_str().map_or_else(|| Value::Path(word.into()), Value::from)));
            }
        }
        Ok(Self(given))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
