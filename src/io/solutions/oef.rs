//! OrbFit's OEF, as NEOCC, NEODyS and AstDyS write it: a header, and then a line or several for each body.

use std::collections::BTreeMap;

use super::{Covariance, FittedOrbit, FittedOrbits, YARKOVSKY_UNIT};
use crate::error::{Result, bad_input, require};
use crate::io::scalar::{excerpt, number};
use crate::io::source::Lines;
use crate::problem::uncertainty::{Anomaly, Apse, Centre, Parametrisation, Size, VARIABLES};
use crate::problem::{Brightness, Law};
use crate::units::{Frame, MJD_ZERO, TimeScale};

const END_OF_HEADER: &str = "END_OF_HEADER";
const FORMS: [(&str, Parametrisation); 5] = [
    ("KEP", Parametrisation::KEPLERIAN),
    ("EQU", Parametrisation::Equinoctial),
    ("CAR", Parametrisation::State),
    ("COM", Parametrisation::COMETARY),
    ("COT", Parametrisation::Conic(Size::Pericentre, Apse::Argument, Anomaly::True)),
];
/// How OrbFit numbers the parameters of its model for asteroids.
const AREA_TO_MASS: f64 = 1.0;
const YARKOVSKY: f64 = 2.0;

/// The words after each keyword, over all its lines.
type Keywords = BTreeMap<String, Vec<String>>;

pub(in crate::io) fn detect(preamble: &[String]) -> bool {
    preamble.iter().any(|line| line.trim() == END_OF_HEADER)
        && preamble.iter().any(|line| line.contains("'OEF"))
}

fn without_comment(line: &str) -> &str {
    line.split('!').next().unwrap_or_default().trim_end()
}

fn numbers(record: &Keywords, keyword: &str) -> Result<Vec<f64>> {
    record.get(keyword).into_iter().flatten().map(|word| number(word, keyword, false)).collect()
}

fn centre(record: &Keywords) -> Result<Centre> {
    let &(keyword, form) = FORMS
        .iter()
        .find(|form| record.contains_key(form.0))
        .ok_or_else(|| bad_input!("it has no line of elements, such as KEP or EQU"))?;
    let mut values: [f64; VARIABLES] =
        numbers(record, keyword)?.try_into().map_err(|_| bad_input!("{keyword} needs six numbers"))?;
    let Some([day, scale]) = record.get("MJD").map(Vec::as_slice) else {
        return Err(bad_input!("it needs a line MJD, with the epoch and its time scale"));
    };
    let scale = TimeScale::named(scale)
        .ok_or_else(|| bad_input!("the time scale `{}` is not known", excerpt(scale)))?;
    let day = number(day, "MJD", false)?;
    values[5] -= if form == Parametrisation::COMETARY { day } else { 0.0 };
    Ok(Centre { form, values, epoch: scale.to_tt(MJD_ZERO, day)? })
}

/// `fitted` has the numbers of the parameters after the six.
fn covariance(record: &Keywords, centre: Centre, size: usize, fitted: &[f64]) -> Result<Covariance> {
    let triangle = numbers(record, "COV")?;
    require!(!triangle.is_empty(), "it has no lines COV");
    require!(size == VARIABLES + fitted.len(), "its LSP does not say which parameters were fitted");
    require!(
        triangle.len() == size * (size + 1) / 2,
        "its lines COV have {} numbers, but {size} variables need {}",
        triangle.len(),
        size * (size + 1) / 2
    );
    let entry = |row: usize, column: usize| triangle[row * size - row * (row + 1) / 2 + column];
    let entries = (0..size)
        .map(|row| (0..size).map(|column| entry(row.min(column), row.max(column))).collect())
        .collect();
    let yarkovsky =
        fitted.iter().position(|&code| code == YARKOVSKY).map(|place| (1, VARIABLES + place, YARKOVSKY_UNIT));
    let rows = std::array::from_fn(|row| row);
    Ok(Covariance { centre, entries, rows, parameters: Vec::from_iter(yarkovsky) })
}

fn fitted_orbit(name: &str, record: &Keywords, frame: Frame) -> Result<FittedOrbit> {
    let centre = centre(record)?;
    let mut orbit = FittedOrbit { frame, ..FittedOrbit::new(name.to_owned(), centre) };
    if let Ok(&[absolute, slope, ..]) = numbers(record, "MAG").as_deref() {
        orbit.brightness = Brightness::of_asteroid(absolute, slope);
    }
    let (solved, forces) = (numbers(record, "LSP")?, numbers(record, "NGR")?);
    let (model, size, fitted) = match &solved[..] {
        [] => (0.0, VARIABLES, &[][..]),
        [model, _, size, fitted @ ..] => (*model, *size as usize, fitted),
        _ => return Err(bad_input!("LSP needs the model, its number of parameters and the dimension")),
    };
    match (model, &forces[..]) {
        (0.0, []) if fitted.is_empty() => {}
        (0.0 | 1.0, &[area_to_mass, yarkovsky])
            if fitted.iter().all(|code| [AREA_TO_MASS, YARKOVSKY].contains(code)) =>
        {
            orbit.outgassing = Law::ASTEROID;
            orbit.outgassing.0[1] = yarkovsky * YARKOVSKY_UNIT;
            let is_pushed = area_to_mass != 0.0 || fitted.contains(&AREA_TO_MASS);
            orbit.unmodelled.extend(is_pushed.then(|| "an area-to-mass ratio".to_owned()));
        }
        (0.0 | 1.0, []) => return Err(bad_input!("its LSP has forces, but no line NGR gives them")),
        _ => {
            orbit.unmodelled.push(format!("OrbFit's forces of model {model}"));
            orbit.covariance = covariance(record, centre, size, &vec![0.0; fitted.len()]);
            return Ok(orbit);
        }
    }
    orbit.covariance = covariance(record, centre, size, fitted);
    Ok(orbit)
}

/// A line such as `'433' 61000.0 a e i om w ma H G`, as the record that it stands for.
fn of_one_line<'a>(line: &'a str, keyword: &str) -> (&'a str, Keywords) {
    let line = line.trim_start();
    let quoted = line.strip_prefix('\'').and_then(|rest| rest.split_once('\''));
    let (name, rest) = quoted.or(line.split_once(' ')).unwrap_or((line, ""));
    let mut words = rest.split_whitespace().map(str::to_owned);
    let epoch = words.next().into_iter().chain(["TDT".to_owned()]).collect();
    let elements = words.by_ref().take(VARIABLES).collect();
    let record = [("MJD", epoch), (keyword, elements), ("MAG", words.take(2).collect())];
    (name, record.map(|(keyword, words)| (keyword.to_owned(), words)).into())
}

/// What a header's settings say of the records below it.
#[derive(Default)]
struct Preamble(BTreeMap<String, String>);

impl Preamble {
    fn get(&self, key: &str) -> &str {
        self.0.get(key).map_or("", String::as_str)
    }

    fn frame(&self) -> Result<Frame> {
        match self.get("refsys").split_whitespace().collect::<Vec<_>>()[..] {
            ["ECLM", "J2000"] => Ok(Frame::Ecliptic),
            ["EQUM", "J2000"] => Ok(Frame::Equatorial),
            _ => Err(bad_input!(
                "its refsys is `{}`, not ECLM J2000 or EQUM J2000",
                excerpt(self.get("refsys"))
            )),
        }
    }
}

/// Files may have been joined, each with its header.
pub(in crate::io) fn read(mut lines: Lines) -> Result<FittedOrbits> {
    let (mut header, mut line, mut records) = (Preamble::default(), String::new(), Vec::new());
    let mut open: Option<(usize, String, Keywords, Frame)> = None;
    let close = |(number, name, record, frame): (usize, String, Keywords, Frame)| {
        (Some(number), fitted_orbit(&name, &record, frame))
    };
    while let Some(number) = lines.append_to(&mut line)? {
        let text = without_comment(&line);
        let mut words = text.split_whitespace().map(str::to_owned);
        if let Some((key, value)) = text.split_once('=') {
            header.0.insert(key.trim().to_owned(), value.trim().trim_matches('\'').to_owned());
        } else if text.trim().is_empty() || text.trim() == END_OF_HEADER {
        } else if header.get("rectype") == "1L" {
            let (name, record) = of_one_line(text, header.get("elem"));
            records.push((Some(number), fitted_orbit(name.trim(), &record, header.frame()?)));
        } else if let Some((.., record, _)) = open.as_mut().filter(|_| text.starts_with([' ', '\t'])) {
            record.entry(words.next().unwrap_or_default()).or_default().extend(words);
        } else {
            let next = (number, text.trim().trim_matches('\'').to_owned(), Keywords::new(), header.frame()?);
            records.extend(open.replace(next).map(close));
        }
        line.clear();
    }
    records.extend(open.map(close));
    Ok(FittedOrbits { format: "OrbFit's elements", records })
}
