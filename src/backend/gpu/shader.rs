//! Assembles shaders from the files in `shaders/` and from constants that Rust also uses.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LOG2_E};

use super::device::UNIFORM_BINDING;
use super::ensemble::{FLAGS, GROUP, PROGRESS_PARTS, WORDS, parts};
use crate::backend::{Precision, series};
use crate::stepping::{Activity, Clock, Layout, control};

/// The text of a file in `shaders/`.
macro_rules! wgsl {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))
    };
}
pub(super) use wgsl;

pub(super) struct Shader {
    pub text: String,
    precision: Precision,
}

impl Shader {
    /// Real and complex arithmetic, and the elementary functions.
    pub fn arithmetic(precision: Precision, complex: bool) -> Self {
        let mut shader = Self { text: String::new(), precision };
        match precision {
            Precision::F64 => shader.add(wgsl!("real/f64")).add(wgsl!("real/native")),
            Precision::F32 => shader.add(wgsl!("real/f32")).add(wgsl!("real/native")),
            Precision::F32x2 => shader.add(wgsl!("real/pair")),
        };
        let wide = precision == Precision::F64;
        shader.flag("WIDE", wide).flag("COMPLEX", complex);
        shader.real("ZERO", 0.0).real("ONE", 1.0).real("HALF", 0.5).real("THREE_EIGHTHS", 0.375);
        shader.real("TINY", if wide { 1e-300 } else { 1e-30 }).real("HUGE", if wide { 1e308 } else { 1e38 });
        shader.elementary_constants();
        shader.add(wgsl!("settings")).add(wgsl!("elementary")).add(wgsl!("number"));
        shader
    }

    /// The same with the tableau, the members' clocks and the list of those running.
    pub fn ensemble(
        precision: Precision,
        complex: bool,
        layout: Layout,
        uniform_bytes: Option<usize>,
    ) -> Self {
        let mut shader = Self::arithmetic(precision, complex);
        shader.add(&match uniform_bytes {
            Some(bytes) => format!(
                "@group(0) @binding({UNIFORM_BINDING}) var<uniform> stages: array<Packed, {}>;",
                bytes / 16
            ),
            None => "@group(0) @binding(1) var<storage, read> stages: array<Packed>;".to_owned(),
        });
        let mut clock = Clock::new(0.0);
        let mut offset = 0;
        for (name, width) in clock.reals().map(|(name, _)| (name, 1)).into_iter().chain(parts(layout)) {
            shader.count(&name.to_uppercase(), offset);
            offset += width;
        }
        for (index, name) in clock.counts().map(|(name, _)| name).into_iter().chain(FLAGS).enumerate() {
            shader.count(&name.to_uppercase(), index);
        }
        shader.count("LISTS", WORDS).count("GROUP", GROUP).count("PROGRESS_PARTS", PROGRESS_PARTS);
        for activity in Activity::ALL {
            let name = match activity {
                Activity::Running => "running",
                Activity::Paused => "paused",
                Activity::Finished => "finished",
                Activity::NearEvent => "near_event",
                Activity::Failed(status) | Activity::Stopped(status) => status.as_str(),
            };
            shader.count(&name.to_uppercase(), activity.code() as usize);
        }
        for (name, value) in [
            ("SAFETY", control::SAFETY),
            ("LEAST_GROWTH", control::LEAST_GROWTH),
            ("MOST_GROWTH", control::MOST_GROWTH),
            ("LEAST_TREND", control::LEAST_TREND),
            ("MOST_TREND", control::MOST_TREND),
            ("STRETCH", control::STRETCH),
            ("RUNGS", control::RUNGS),
        ] {
            shader.add(&format!("const {name}: f32 = {value:e};"));
        }
        shader.add(wgsl!("ensemble")).add(wgsl!("clock"));
        shader
    }

    pub fn add(&mut self, text: &str) -> &mut Self {
        self.text.push_str(text);
        self.text.push('\n');
        self
    }

    pub fn flag(&mut self, name: &str, value: bool) -> &mut Self {
        self.add(&format!("const {name} = {value};"))
    }

    pub fn count(&mut self, name: &str, value: usize) -> &mut Self {
        self.add(&format!("const {name} = {value}u;"))
    }

    pub fn real(&mut self, name: &str, value: f64) -> &mut Self {
        self.add(&format!("const {name}: Real = {};", self.precision.literal(value)))
    }

    fn elementary_constants(&mut self) {
        let (reach, bits) = match self.precision {
            Precision::F64 => (708.0, 26),
            Precision::F32 | Precision::F32x2 => (87.0, 12),
        };
        self.real("EXP_REACH", reach).real("LOG2_E", LOG2_E).real("TWO_OVER_PI", FRAC_2_PI);
        self.real("HALF_PI", FRAC_PI_2).real("ROOT_HALF", FRAC_1_SQRT_2).real("TAN_PI_8", series::TAN_PI_8);
        let ln_2 = series::parts(series::LN_2, bits);
        for (index, half_pi) in series::parts(series::HALF_PI, bits).into_iter().enumerate() {
            self.real(&format!("LN_2_{index}"), ln_2[index]).real(&format!("HALF_PI_{index}"), half_pi);
        }
        self.real("LN_2_REST", ln_2[1] + ln_2[2]);
        self.polynomial("exp", &series::EXP, 0.35);
        self.polynomial("sin", &series::SIN, 0.62);
        self.polynomial("cos", &series::COS, 0.62);
        self.real("ATANH_REACH", series::ATANH_REACH).polynomial(
            "atanh",
            &series::ATANH,
            series::ATANH_REACH,
        );
        self.polynomial("atan", &series::ATAN, 0.172);
    }

    /// Horner's rule, written out in real and in complex numbers, for the terms that matter up to |x| = `reach`.
    fn polynomial(&mut self, name: &str, terms: &[f64], reach: f64) {
        let negligible = self.precision.epsilon() / 16.0;
        let matters = |(power, term): &(i32, &f64)| (*term * reach.powi(power + 1)).abs() > negligible;
        let (mut sum, mut complex) = (String::new(), String::new());
        for (power, &term) in (0..).zip(terms).take_while(matters).collect::<Vec<_>>().into_iter().rev() {
            let constant = format!("{}_TERM_{power}", name.to_uppercase());
            self.real(&constant, term);
            (complex, sum) = match sum.is_empty() {
                true => (format!("c_real({constant})"), constant),
                false => (
                    format!("c_offset(c_mul({complex}, x), {constant})"),
                    format!("mul_add({sum}, x, {constant})"),
                ),
            };
        }
        self.add(&format!("fn {name}_series(x: Real) -> Real {{ return {sum}; }}"));
        self.add(&format!("fn c_{name}_series(x: Number) -> Number {{ return {complex}; }}"));
    }
}
