//! JPL's SPK files, with Chebyshev segments. Only the directory and the records that are needed are read.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::bodies::{BODIES, KM_PER_AU, MAJOR_BODIES};
use super::fit::{TIME_ZERO, fit};
use crate::error::{Error, Result, bad_input, require};
use crate::model::orbits::paths::{PERIOD, Period};
use crate::units::{J2000, SECONDS_PER_DAY};

/// In doubles. A file's directory is a chain of records of this size.
const DIRECTORY_RECORD: usize = 128;
const MOST_DIRECTORY_RECORDS: usize = 10_000;
const LONGEST_RECORD: f64 = 1000.0;
const BARYCENTRE: i32 = 0;
const ICRF: i32 = 1;
/// The longest way from a body to the barycentre, in segments.
const LONGEST_CHAIN: usize = 4;

struct SpkFile {
    path: PathBuf,
    file: Mutex<File>,
    is_big_endian: bool,
}

impl SpkFile {
    fn damaged(&self, part: &str) -> Error {
        bad_input!("the ephemeris {} is damaged or cut short, in {part}", self.path.display())
    }

    /// Addresses count doubles from 1.
    fn words(&self, address: f64, count: usize) -> Result<Vec<[u8; 8]>> {
        let (mut words, mut file) =
            (vec![[0; 8]; count], self.file.lock().unwrap_or_else(PoisonError::into_inner));
        if !(1.0..1e15).contains(&address) || address.fract() != 0.0 {
            return Err(self.damaged("an address"));
        }
        match file
            .seek(SeekFrom::Start(8 * (address as u64 - 1)))
            .and_then(|_| file.read_exact(words.as_flattened_mut()))
        {
            Ok(()) => Ok(words),
            Err(cause) if [ErrorKind::UnexpectedEof, ErrorKind::InvalidInput].contains(&cause.kind()) => {
                Err(self.damaged("its length"))
            }
            Err(cause) => Err(Error::io(&self.path, cause)),
        }
    }

    fn double(&self, word: [u8; 8]) -> f64 {
        if self.is_big_endian { f64::from_be_bytes(word) } else { f64::from_le_bytes(word) }
    }

    fn integers(&self, word: [u8; 8]) -> [i32; 2] {
        let read = if self.is_big_endian { i32::from_be_bytes } else { i32::from_le_bytes };
        std::array::from_fn(|half| read(word.as_chunks().0[half]))
    }

    fn doubles(&self, address: f64, count: usize) -> Result<Vec<f64>> {
        Ok(self.words(address, count)?.into_iter().map(|word| self.double(word)).collect())
    }
}

/// One body relative to another. Times are in seconds from J2000.
struct Segment {
    kernel: usize,
    target: i32,
    centre: i32,
    span: Range<f64>,
    address: f64,
    /// When its first record begins, and each one's length in seconds.
    start: f64,
    interval: f64,
    record_size: usize,
    records: usize,
    /// For each axis.
    terms: usize,
}

pub(super) struct Spk {
    kernels: Vec<SpkFile>,
    /// Where they overlap, later ones count.
    segments: Vec<Segment>,
    /// Of the files' directories, to know them by.
    pub checksum: u32,
}

fn seconds(days: f64) -> f64 {
    (days + (TIME_ZERO - J2000)) * SECONDS_PER_DAY
}

impl Spk {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let (mut spk, mut hasher) =
            (Self { kernels: Vec::new(), segments: Vec::new(), checksum: 0 }, crc32fast::Hasher::new());
        paths.iter().try_for_each(|path| spk.add(path, &mut hasher))?;
        Ok(Self { checksum: hasher.finalize(), ..spk })
    }

    fn add(&mut self, path: &Path, hasher: &mut crc32fast::Hasher) -> Result<()> {
        let file = Mutex::new(File::open(path).map_err(Error::reading(path))?);
        let mut kernel = SpkFile { path: path.to_owned(), file, is_big_endian: false };
        let is_spk = kernel.words(1.0, 1).is_ok_and(|words| [b"DAF/SPK ", b"NAIF/DAF"].contains(&&words[0]));
        require!(is_spk, "{} is not an SPK file, such as JPL's de440.bsp", path.display());
        let head = kernel.words(1.0, DIRECTORY_RECORD)?;
        kernel.is_big_endian = kernel.integers(head[1]) != [2, 6];
        let (mut next, mut seen) = (f64::from(kernel.integers(head[9])[1]), 0);
        while next != 0.0 {
            let record = kernel.words((next - 1.0) * DIRECTORY_RECORD as f64 + 1.0, DIRECTORY_RECORD)?;
            let count = kernel.double(record[2]);
            if kernel.integers(head[1]) != [2, 6]
                || !(0.0..=25.0).contains(&count)
                || seen == MOST_DIRECTORY_RECORDS
            {
                return Err(kernel.damaged("its directory"));
            }
            for summary in record[3..].as_chunks::<5>().0.iter().take(count as usize) {
                self.segments.extend(self.segment(&kernel, summary, hasher)?);
            }
            (next, seen) = (kernel.double(record[0]), seen + 1);
        }
        self.kernels.push(kernel);
        Ok(())
    }

    /// `None` for a body that is of no use here.
    fn segment(
        &self,
        kernel: &SpkFile,
        summary: &[[u8; 8]; 5],
        hasher: &mut crc32fast::Hasher,
    ) -> Result<Option<Segment>> {
        let [[target, centre], [frame, kind], [first, last]] =
            [2, 3, 4].map(|word| kernel.integers(summary[word]));
        // Newer files give the asteroids eight digits.
        let target = if (20_000_001..20_001_000).contains(&target) { target - 18_000_000 } else { target };
        if !(1..10).contains(&target) && BODIES.iter().all(|body| body.code != target) {
            return Ok(None);
        }
        require!(
            [2, 3].contains(&kind) && frame == ICRF,
            "{} gives body {target} in a segment of type {kind} and frame {frame}; only types 2 and 3 in J2000 are supported",
            kernel.path.display()
        );
        let [start, interval, size, records] = kernel.doubles(f64::from(last) - 3.0, 4)?[..] else {
            unreachable!("four were read")
        };
        let (span, series) =
            (kernel.double(summary[0])..kernel.double(summary[1]), if kind == 2 { 3.0 } else { 6.0 });
        let is_sound = (5.0..LONGEST_RECORD).contains(&size)
            && (size - 2.0) % series == 0.0
            && records >= 1.0
            && size * records + 3.0 == f64::from(last) - f64::from(first)
            && (start <= span.start && span.start < span.end && span.end <= start + records * interval + 1.0)
            && (start.abs() + records * interval) < 1e14;
        if !is_sound {
            return Err(kernel.damaged(&format!("the segment of body {target}")));
        }
        hasher.update(summary.as_flattened());
        hasher.update(kernel.words(first.into(), size as usize)?.as_flattened());
        let (record_size, records, terms) =
            (size as usize, records as usize, ((size - 2.0) / series) as usize);
        let (kernel, address) = (self.kernels.len(), first.into());
        Ok(Some(Segment {
            kernel,
            target,
            centre,
            span,
            address,
            start,
            interval,
            record_size,
            records,
            terms,
        }))
    }

    /// The whole periods for which it has the first so many `bodies`.
    pub fn periods(&self, bodies: usize) -> Result<Range<i64>> {
        let mut common = f64::MIN..f64::MAX;
        for (index, body) in BODIES[..bodies].iter().enumerate() {
            let mut code = body.code;
            for _ in 0..LONGEST_CHAIN {
                let own = || self.segments.iter().filter(|segment| segment.target == code);
                let Some(latest) = own().next_back() else { break };
                common.start =
                    common.start.max(own().map(|segment| segment.span.start).fold(f64::MAX, f64::min));
                common.end = common.end.min(own().map(|segment| segment.span.end).fold(f64::MIN, f64::max));
                code = latest.centre;
            }
            let advice = if index < MAJOR_BODIES {
                "a planetary one, such as de440.bsp"
            } else {
                "sb441-n16.bsp, or give --without asteroids"
            };
            require!(code == BARYCENTRE, "the ephemeris lacks {} (body {code}); add {advice}", body.name);
        }
        let period = |time: f64| (time - seconds(0.0)) / (PERIOD * SECONDS_PER_DAY);
        let periods = period(common.start).ceil() as i64..period(common.end).floor() as i64;
        require!(!periods.is_empty(), "the ephemeris has no stretch of {PERIOD} days for all its bodies");
        Ok(periods)
    }

    pub fn fit(&self, periods: Range<i64>, bodies: usize) -> Result<Vec<Period>> {
        let mut records: HashMap<(usize, usize), Vec<f64>> = HashMap::new();
        let mut position = |body: usize, base: f64, offset: f64| {
            let (base, offset, mut sum, mut code) =
                (seconds(base), offset * SECONDS_PER_DAY, [0.0; 3], BODIES[body].code);
            let gap = || {
                bad_input!(
                    "the ephemeris has a gap for {} at the Julian date {:.1}",
                    BODIES[body].name,
                    J2000 + base / SECONDS_PER_DAY
                )
            };
            for _ in 0..LONGEST_CHAIN {
                let holds =
                    |segment: &Segment| segment.target == code && segment.span.contains(&(base + offset));
                let place = self.segments.iter().rposition(holds).ok_or_else(gap)?;
                let segment = &self.segments[place];
                let index =
                    (((base - segment.start + offset) / segment.interval) as usize).min(segment.records - 1);
                let record = match records.entry((place, index)) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(free) => free.insert(self.record(segment, index)?),
                };
                let time = ((base - record[0]) + offset) / record[1];
                sum.iter_mut()
                    .zip(record[2..].chunks(segment.terms))
                    .for_each(|(sum, terms)| *sum += chebyshev(terms, time));
                code = segment.centre;
                if code == BARYCENTRE {
                    return Ok(sum.map(|km| km / KM_PER_AU));
                }
            }
            Err(gap())
        };
        periods.map(|period| fit(period, bodies, &mut position)).collect()
    }

    /// Its middle, its half length, and the terms.
    fn record(&self, segment: &Segment, index: usize) -> Result<Vec<f64>> {
        let kernel = &self.kernels[segment.kernel];
        let record =
            kernel.doubles(segment.address + (index * segment.record_size) as f64, segment.record_size)?;
        let expected = [segment.start + (index as f64 + 0.5) * segment.interval, 0.5 * segment.interval];
        let is_sound = (0..2).all(|word| (record[word] - expected[word]).abs() < 1e-3)
            && record[2..].iter().all(|term| term.abs() < 1e12);
        is_sound
            .then_some(record)
            .ok_or_else(|| kernel.damaged(&format!("a record of body {}", segment.target)))
    }
}

/// By Clenshaw's recurrence.
fn chebyshev(terms: &[f64], time: f64) -> f64 {
    let (last, before) = terms[1..]
        .iter()
        .rev()
        .fold((0.0, 0.0), |(last, before), term| (term + 2.0 * time * last - before, last));
    terms[0] + (time * last - before)
}
