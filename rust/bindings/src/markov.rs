//! Markov models from their plain descriptions, and the exact answers about them.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rarelight_markov::models::{Chain, Jackson, Kind, Repair, Repairable};
use rarelight_markov::{Solver, Wide};
use rarelight_sampling::{Error, Result};

use crate::call::{Call, InputError, raised};

/// A model as Python describes it.
#[derive(FromPyObject)]
pub enum Description<'py> {
    /// `(count, down_at, failure rate, repair rate)` for each type, the policy, and whether all
    /// types must be down.
    Repairable(Vec<(u32, u32, f64, f64)>, String, bool),
    /// The flows, the logarithms of the loads, the level, and whether it is a total.
    Jackson(Vec<(Option<usize>, Option<usize>, f64)>, Vec<f64>, u32, bool),
    /// Compressed rows; -1, 0 or 1 for a failed, internal or good state; the start; discrete time.
    Chain(
        PyReadonlyArray1<'py, i64>,
        PyReadonlyArray1<'py, i64>,
        PyReadonlyArray1<'py, f64>,
        PyReadonlyArray1<'py, i64>,
        u32,
        bool,
    ),
}

enum AnyModel {
    Repairable(Repairable),
    Jackson(Jackson),
    Chain(Chain),
}

/// Evaluates an expression with `$model` bound to whichever kind of model it is.
macro_rules! with_model {
    ($any:expr, $model:ident => $body:expr) => {
        match $any {
            AnyModel::Repairable($model) => $body,
            AnyModel::Jackson($model) => $body,
            AnyModel::Chain($model) => $body,
        }
    };
}

fn indices<T: TryFrom<i64>>(array: &PyReadonlyArray1<'_, i64>) -> Result<Vec<T>> {
    let convert = |&index| {
        T::try_from(index).map_err(|_| Error::Input(format!("matrix has no index {index}")))
    };
    array.as_array().iter().map(convert).collect()
}

impl Description<'_> {
    fn build(self) -> Result<AnyModel> {
        Ok(match self {
            Self::Repairable(types, repair, needs_all_down) => {
                let repair = match repair.as_str() {
                    "ample" => Repair::Ample,
                    "per-type" => Repair::PerType,
                    "shared" => Repair::Shared,
                    "priority" => Repair::Priority,
                    other => return Err(Error::Input(format!("repair cannot be {other:?}"))),
                };
                AnyModel::Repairable(Repairable::new(&types, repair, needs_all_down)?)
            }
            Self::Jackson(flows, ln_loads, level, total) => {
                AnyModel::Jackson(Jackson { flows, ln_loads, level, total })
            }
            Self::Chain(row_starts, columns, rates, kinds, start, discrete) => {
                let kind = |code: &i64| match code {
                    ..0 => Kind::Failed,
                    0 => Kind::Internal,
                    _ => Kind::Good,
                };
                let rows = (indices(&row_starts)?, indices(&columns)?, rates.as_array().to_vec());
                AnyModel::Chain(Chain::new(
                    rows,
                    kinds.as_array().iter().map(kind).collect(),
                    start,
                    discrete,
                )?)
            }
        })
    }
}

/// `(value, log10, relative bound)` for "failure", "mttf", "unavailability", or a time.
#[pyfunction]
pub fn markov_answer(
    py: Python<'_>,
    model: Description<'_>,
    question: Question,
    tolerance: f64,
    call: Call,
) -> PyResult<(f64, f64, f64)> {
    let model = model.build().map_err(raised)?;
    let answer = call.run(py, u64::MAX, |workers| {
        with_model!(&model, model => {
            let solver = Solver { model, tolerance, workers };
            match &question {
                Question::Unreliability(time) => solver.unreliability(*time),
                Question::Named(name) => match name.as_str() {
                    "failure" => solver.failure_probability(),
                    "mttf" => solver.mean_time_to_failure(),
                    "unavailability" => solver.unavailability(),
                    other => Err(Error::Input(format!("there is no question {other:?}"))),
                },
            }
        })
    })?;
    let read = |part: fn(Wide) -> f64| answer.value.map_or(f64::INFINITY, part);
    Ok((read(Wide::to_f64), read(Wide::log10), answer.rel_bound))
}

#[derive(FromPyObject)]
pub enum Question {
    Unreliability(f64),
    Named(String),
}

/// The stationary distribution over states whose counts are below `shape`, in row-major order.
#[pyfunction]
pub fn markov_stationary<'py>(
    py: Python<'py>,
    model: Description<'py>,
    shape: Vec<u32>,
    tolerance: f64,
    call: Call,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let model = model.build().map_err(raised)?;
    let size = shape.iter().try_fold(1_u32, |size, &side| size.checked_mul(side));
    let size = size.ok_or_else(|| InputError::new_err("shape has too many states"))?;
    // A chain may start anywhere. The other models start empty.
    let starts = if matches!(model, AnyModel::Chain(_)) { size } else { 0 };
    let index = |state: &[u32]| {
        state.iter().zip(&shape).fold(0, |index, (count, side)| index * side + count)
    };
    let probabilities = call.run(py, u64::MAX, |workers| {
        let others = (0..starts).map(|state| vec![state]);
        with_model!(&model, model => {
            Solver { model, tolerance, workers }.stationary(others, size as usize, index)
        })
    })?;
    Ok(PyArray1::from_vec(py, probabilities))
}
