//! Assembles shaders from the files in `shaders/` and from constants that Rust also uses.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LOG2_E};

use super::columns::{FLAGS, WORDS, parts};
use super::device::{Dialect, UNIFORM_BINDING};
use super::ensemble::{GROUP, PROGRESS_PARTS};
use super::memo::KEY_SIZE;
use crate::backend::{Precision, series};
use crate::model::Layout;
use crate::stepping::{Activity, Clock, Ladder, control};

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
    pub fn arithmetic(Dialect { precision, has_int64, fuses }: Dialect, complex: bool) -> Self {
        let mut shader = Self { text: String::new(), precision };
        match precision {
            Precision::F64 => {
                let rest = if has_int64 { wgsl!("real/f64_bits") } else { wgsl!("real/f64_plain") };
                shader.add(wgsl!("real/f64")).add(rest).add(wgsl!("real/native"))
            }
            Precision::F32 => shader.add(wgsl!("real/f32")).add(wgsl!("real/native")),
            Precision::F32x2 => {
                let product = if fuses { wgsl!("real/product_fused") } else { wgsl!("real/product_split") };
                shader.add(wgsl!("real/pair")).add(product)
            }
        };
        let wide = precision == Precision::F64;
        shader.flag("PAIRS", precision == Precision::F32x2).flag("COMPLEX", complex);
        shader.real("ZERO", 0.0).real("ONE", 1.0).real("HALF", 0.5).real("THREE_EIGHTHS", 0.375);
        shader.real("TINY", if wide { 1e-300 } else { 1e-30 }).real("HUGE", if wide { 1e308 } else { 1e38 });
        shader.real(
            "LEAST_MARGIN",
            if !wide {
                1e-30
            } else if complex {
                1.5e-154
            } else {
                1e-300
            },
        );
        shader.elementary_constants();
        shader.add(wgsl!("settings")).add(wgsl!("elementary")).add(wgsl!("number"));
        shader
    }

    /// The same with the tableau, the members' clocks and the list of those running.
    pub fn ensemble(dialect: Dialect, complex: bool, layout: Layout, uniform_bytes: Option<usize>) -> Self {
        let mut shader = Self::arithmetic(dialect, complex);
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
        shader.count("SIZES", Ladder::Sizes as usize).count("ALIGNED", Ladder::Aligned as usize);
        for activity in Activity::ALL {
            let name = match activity {
                Activity::Running => "running",
                Activity::Paused => "paused",
                Activity::Finished => "finished",
                Activity::LogFull => "log_full",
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
            ("CEILING_SHARE", control::CEILING_SHARE),
            ("CEILING_RISE", control::CEILING_RISE),
            ("CLEARLY", control::CLEARLY),
            ("RUNG_DOWN", control::RUNG_DOWN),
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

    pub fn memo(&mut self) -> &mut Self {
        self.count("KEY_SIZE", KEY_SIZE).add(wgsl!("memo"))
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
        let (vanishes, octaves, bits) = match self.precision {
            Precision::F64 => (-746.0, 1024.0, 26),
            Precision::F32 | Precision::F32x2 => (-105.0, 128.0, 12),
        };
        self.real("EXP_VANISHES", vanishes).real("MOST_OCTAVES", octaves);
        self.real("LOG2_E", LOG2_E).real("TWO_OVER_PI", FRAC_2_PI);
        self.real("HALF_PI", FRAC_PI_2).real("ROOT_HALF", FRAC_1_SQRT_2).real("TAN_PI_8", series::TAN_PI_8);
        let [ln_2, half_pi] = [series::LN_2, series::HALF_PI].map(|constant| series::parts(constant, bits));
        for (index, part) in half_pi.into_iter().enumerate() {
            self.real(&format!("HALF_PI_{index}"), part);
        }
        self.real("HALF_PI_REST", half_pi[1] + half_pi[2]);
        self.real("LN_2_FIRST", ln_2[0]).real("LN_2_REST", ln_2[1] + ln_2[2]);
        self.polynomial("exp", &series::EXP, 0.35);
        self.polynomial("sin", &series::SIN, 0.62);
        self.polynomial("cos", &series::COS, 0.62);
        self.polynomial("atan", &series::ATAN, 0.172);
        self.real("ATANH_REACH", series::ATANH_REACH);
        let atanh = self.polynomial("atanh", &series::ATANH, series::ATANH_REACH);
        self.complex_polynomial("atanh", &atanh);
    }

    /// Horner's rule, written out for the terms that matter up to |x| = `reach`. Returns their names, from
    /// the highest power down. Each has a statement, since nested calls take a deep stack to compile.
    pub fn polynomial(&mut self, name: &str, terms: &[f64], reach: f64) -> Vec<String> {
        let negligible = self.precision.epsilon() / 16.0;
        let matters = |(power, term): &(i32, &f64)| (*term * reach.powi(power + 1)).abs() > negligible;
        let mut names = Vec::new();
        for (power, &term) in (0..).zip(terms).take_while(matters) {
            names.insert(0, format!("{}_TERM_{power}", name.to_uppercase()));
            self.real(&names[0], term);
        }
        self.add(&format!("fn {name}_series(x: Real) -> Real {{ var sum = {};", names[0]));
        for term in &names[1..] {
            self.add(&format!("sum = mul_add(sum, x, {term});"));
        }
        self.add("return sum; }");
        names
    }

    /// With real coefficients, Goertzel's recurrence takes half the products of Horner's rule.
    pub fn complex_polynomial(&mut self, name: &str, terms: &[String]) {
        self.add(&format!(
            "fn c_{name}_series(z: Number) -> Number {{
             if !COMPLEX {{ return c_real({name}_series(z.re)); }}
             let trace = twice(z.re); let norm = c_norm_squared(z);
             var pair = array({}, neg({}));",
            terms[0], terms[1]
        ));
        for term in &terms[2..] {
            self.add(&format!(
                "pair = array(mul_add(trace, pair[0], neg(pair[1])), mul_add(norm, pair[0], neg({term})));"
            ));
        }
        self.add("return c_offset(c_scale(z, pair[0]), neg(pair[1])); }");
    }
}
