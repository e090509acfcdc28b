//! The method, the steps, the device and the snapshots that a spec asks for.

use std::path::Path;

use super::inputs::Inputs;
use super::spec::{Common, Spec};
use super::value::Value;
use crate::driver::{Integrator, Snapshots};
use crate::error::{Result, require};
use crate::io::Timing;
use crate::method::Method;
use crate::units::Units;

impl Spec {
    /// The method that `method` and `base` name.
    pub fn method(&self) -> Result<Method> {
        self.common.method(&mut Inputs::default())
    }

    /// An integrator with this spec's method, steps and device.
    pub fn integrator(&self) -> Result<Integrator> {
        self.common.integrator(&mut Inputs::default(), None)
    }
}

impl Common {
    /// Each is a name in the catalogue, a TOML file, or the text of one.
    fn method(&self, inputs: &mut Inputs) -> Result<Method> {
        let mut one = |name: &str| match name.to_ascii_lowercase().ends_with(".toml") {
            true => Method::from_toml(&inputs.short_text(Path::new(name))?).map_err(|fault| fault.at(name)),
            false if name.contains('=') => Method::from_toml(name),
            false => Method::named(name),
        };
        let name = self.method.as_deref().unwrap_or("t2");
        let method = one(name)?;
        match self.base.as_deref().map(one).transpose()? {
            None => Ok(method),
            // `--method s4 --base s4` says one thing twice.
            Some(base) if method.name() == base.name() && base.base().is_none() => Ok(base),
            Some(base) => Method::over(name, &base),
        }
    }

    pub(super) fn integrator(&self, inputs: &mut Inputs, units: Option<Units>) -> Result<Integrator> {
        let mut integrator = Integrator::new()
            .backend(self.backend.unwrap_or_default())
            .precision(self.precision.unwrap_or_default())
            .schedule(self.schedule.unwrap_or_default());
        integrator = if self.method.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("auto")) {
            require!(self.base.is_none(), "--method auto takes no --base");
            integrator.fastest_method()
        } else if self.method.is_some() || self.base.is_some() {
            integrator.method(self.method(inputs)?)
        } else {
            integrator
        };
        let time = |value: &Option<Value>, flag: &str| {
            value
                .as_ref()
                .map(|value| value.time(Timing::in_units(units)).map_err(|fault| fault.at(flag)))
                .transpose()
        };
        integrator = self.steps.into_iter().fold(integrator, Integrator::steps);
        integrator = time(&self.step, "--step")?.into_iter().fold(integrator, Integrator::step);
        integrator = time(&self.longest_step, "--longest-step")?
            .into_iter()
            .fold(integrator, Integrator::longest_step);
        integrator = self.tol.into_iter().fold(integrator, Integrator::tolerance);
        integrator = self.max_steps.into_iter().fold(integrator, Integrator::max_steps);
        integrator = self.threads.into_iter().fold(integrator, Integrator::threads);
        Ok(self.adapter.iter().fold(integrator, Integrator::adapter))
    }

    pub(super) fn snapshots(&self, timing: Timing) -> Result<Option<Snapshots>> {
        let snapshots = |value: &Value| {
            if value.text().is_ok_and(|text| text.bytes().all(|byte| byte.is_ascii_digit()))
                || matches!(value, Value::Number(_))
            {
                return Ok(Snapshots::evenly(value.count()?.try_into().unwrap_or(usize::MAX)));
            }
            let items = value
                .items(&[','])
                .into_iter()
                .filter(|item| !matches!(item, Value::Text(text) if text.trim().is_empty()));
            items.map(|item| item.time(timing)).collect::<Result<Vec<f64>>>().map(Snapshots::at)
        };
        self.snapshots.as_ref().map(snapshots).transpose().map_err(|fault| fault.at("--snapshots"))
    }
}
