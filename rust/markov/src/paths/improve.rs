//! One step of Newton's method on a guide's spline.
//!
//! The true value `h` has `h = P h`. For `v = ln h`, a step `δ` solves `δ - Q δ = ln(P h / h)`, with
//! `Q` the guided chain. That is asked only on average, over the visited states in each cell of the
//! spline: least-squares temporal differences (Bradtke and Barto).

use rarelight_sampling::Result;
use rarelight_sampling::simd::{Level, Simd, WithSimd};
use rarelight_sampling::stream::QuickRng;

use super::guide::Memory;
use super::spline::Point;
use super::{Drawn, Guide, Measure, Paths, Spline, Walker};
use crate::models::{Kind, Model};
use crate::states::States;
use crate::{Wide, number};

/// In visits: how firmly neighbouring coefficients move together, so that those seldom met follow
/// the rest; and how firmly each stays put, as tables can trade a constant.
const TOGETHER: f64 = 0.2;
const STAYING: f64 = 1e-3;

/// Where the guide runs in circles, a full step would lower the values without limit and so hide
/// the place for good. It lowers their logarithms by about this at most, and a tenth of their size.
const DEEPEST_FALL: f64 = 4.0;
/// What a scout's visit counts for, beside a cycle's.
const SCOUT_WEIGHT: f64 = 0.1;

/// What some guided paths showed.
pub struct Improved {
    /// Their scores, leaving out any that the budget cut short.
    pub drawn: Drawn,
    /// The spline's next coefficients.
    pub coefficients: Vec<f64>,
    /// The most that they raise the logarithm of the value at an origin one jump from the start.
    pub rise: f64,
}

/// The equations for the step: a row for each coefficient, with its right side at the end.
struct Equations {
    size: usize,
    rows: Vec<f64>,
}

/// One state's `δ - Q δ`, as a sparse row.
#[derive(Default)]
struct Row {
    values: Vec<f64>,
    used: Vec<usize>,
    entries: Vec<(usize, f64)>,
    chances: Vec<f64>,
}

impl Equations {
    fn add<M: Model>(
        &mut self,
        (model, guide, memory): (&M, &Guide, &mut Memory),
        state: &[u32],
        visits: f64,
        row: &mut Row,
    ) {
        let Row { values, used, entries, chances } = row;
        model.rates(state, chances);
        let exit_rate: f64 = chances.iter().sum();
        guide.tilt(model, state, chances, memory);
        let tilted_sum: f64 = chances.iter().sum();
        let (spline, Memory { ln_mean, by_spline, point, .. }) = (&guide.targets[0].spline, memory);
        values.resize(self.size, 0.0);
        let mut add = |index: usize, value: f64| {
            if values[index] == 0.0 && value != 0.0 {
                used.push(index);
            }
            values[index] += value;
        };
        let residual = *ln_mean - exit_rate.ln() - point.value;
        let mut ending = (-residual).max(0.0) / (DEEPEST_FALL + point.value.abs() / 10.0);
        for (jump, &tilted) in chances.iter().enumerate().filter(|(_, tilted)| **tilted > 0.0) {
            let chance = tilted / tilted_sum;
            if by_spline[jump] {
                spline.gradient_across(point, state, jump, |index, weight| {
                    add(index, -chance * weight);
                });
            } else {
                ending += chance;
            }
        }
        spline.gradient(point, |index, weight| add(index, ending * weight));
        entries.clear();
        entries.extend(used.drain(..).map(|index| (index, std::mem::take(&mut values[index]))));
        entries.push((self.size, residual));
        spline.gradient(point, |index, weight| {
            if weight > 0.0 {
                let row = &mut self.rows[index * (self.size + 1)..][..=self.size];
                for &(column, value) in &*entries {
                    row[column] += visits * weight * value;
                }
            }
        });
    }

    fn steady(&mut self, spline: &Spline) {
        let width = self.size + 1;
        for (one, other) in spline.neighbours().flat_map(|(low, high)| [(low, high), (high, low)]) {
            self.rows[one * width + one] += TOGETHER;
            self.rows[one * width + other] -= TOGETHER;
        }
        for index in 0..self.size {
            self.rows[index * width + index] += STAYING;
        }
    }
}

/// Gaussian elimination with row exchanges. A library's threads would change its last bits.
impl WithSimd for &mut Equations {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<f64> {
        let mut rows: Vec<&mut [f64]> = self.rows.chunks_exact_mut(self.size + 1).collect();
        for column in 0..self.size {
            let size_of = |&row: &usize| rows[row][column].abs().to_bits();
            let largest = (column..self.size).max_by_key(size_of).unwrap_or(column);
            rows.swap(column, largest);
            let (done, rest) = rows.split_at_mut(column + 1);
            let pivot = &done[column][column..];
            for row in rest.iter_mut().filter(|row| row[column] != 0.0) {
                let factor = row[column] / pivot[0];
                for (entry, above) in row[column..].iter_mut().zip(pivot) {
                    *entry -= factor * above;
                }
            }
        }
        let mut solution = vec![0.0; self.size];
        for (index, row) in rows.iter().enumerate().rev() {
            let known: f64 =
                row[index + 1..].iter().zip(&solution[index + 1..]).map(|(a, b)| a * b).sum();
            solution[index] = (row[self.size] - known) / row[index];
        }
        solution
    }
}

/// How much to draw for one step.
pub struct Lesson {
    /// The most jumps, for the cycles and again for the scouts.
    pub budget: u64,
    /// About how many states to learn from, of each.
    pub states: u32,
    /// States from which scouts set out, one after another. The cycles alone would never learn of
    /// a way to fail that the spline now underrates.
    pub origins: Vec<u32>,
}

/// How often each state has been visited.
struct Visits(States, Vec<f64>);

impl Visits {
    fn note(&mut self, state: &[u32]) {
        let (id, _) = self.0.intern(state);
        self.1.resize(self.0.len(), 0.0);
        self.1[id as usize] += 1.0;
    }
}

impl<M: Model> Paths<'_, M> {
    /// Draws the cycles by a guide with one target, and learns from the states on them.
    pub fn improve(&self, guide: &Guide, lesson: &Lesson) -> Result<Improved> {
        let spline = &guide.targets[0].spline;
        let mut parts = self.workers.map(&[false, true], |&scouting| {
            let mut walker = Walker::new(self.key.quick(scouting.into()), self.workers);
            let mut visits = Visits(States::new(self.model.start().len()), Vec::new());
            let (drawn, weight) = if scouting {
                self.scout(guide, lesson, &mut walker, &mut visits)?;
                (Drawn::default(), SCOUT_WEIGHT)
            } else {
                (self.rehearse(guide, lesson, &mut walker, &mut visits)?, 1.0)
            };
            Ok((drawn, self.equations(guide, &visits, (lesson.states, weight), &mut walker.rng)))
        })?;
        let (drawn, mut equations) = parts.swap_remove(0);
        for (sum, entry) in equations.rows.iter_mut().zip(&parts[0].1.rows) {
            *sum += entry;
        }
        equations.steady(spline);
        let step = Level::best().run(&mut equations);
        let usable = step.iter().all(|change| change.abs() < 1e9);
        let (mut point, mut rise) = (Point::default(), 0.0_f64);
        for origin in lesson.origins.chunks_exact(self.model.start().len()) {
            if origin.iter().sum::<u32>() == 1
                && guide.targets[0].kind(self.model, origin) == Kind::Internal
            {
                let mut change = 0.0;
                spline.place(&mut point, origin);
                spline.gradient(&point, |index, weight| change += weight * step[index]);
                rise = rise.max(change);
            }
        }
        let moved = |(&old, change): (&f64, f64)| if usable { old + change } else { old };
        Ok(Improved {
            drawn,
            rise,
            coefficients: spline.coefficients.iter().zip(step).map(moved).collect(),
        })
    }

    fn rehearse(
        &self,
        guide: &Guide,
        lesson: &Lesson,
        walker: &mut Walker,
        visits: &mut Visits,
    ) -> Result<Drawn> {
        let (start, mut memory, mut failure) = (self.model.start(), Memory::default(), Vec::new());
        let mut drawn = Drawn::default();
        walker.budget = lesson.budget;
        for path in (0..self.samples).map_while(|path| u32::try_from(path).ok()) {
            if self.fail(walker, (guide, &mut memory), (&start, &mut failure), |state, _| {
                visits.note(state);
            })? {
                drawn.add(path, walker.weight * guide.targets[0].worth(&failure).into());
            } else if walker.jumps < walker.budget {
                drawn.add(path, Wide::ZERO);
            }
        }
        Ok(Drawn { jumps: walker.jumps, ..drawn })
    }

    fn scout(
        &self,
        guide: &Guide,
        lesson: &Lesson,
        walker: &mut Walker,
        visits: &mut Visits,
    ) -> Result<()> {
        let mut memory = Memory::default();
        for origin in lesson.origins.chunks_exact(self.model.start().len()) {
            if guide.targets[0].kind(self.model, origin) == Kind::Internal {
                // One long path must not use up the others' share.
                walker.budget = lesson.budget.min(walker.jumps + lesson.budget / 16);
                walker.begin::<M, _>(origin, guide, &mut memory);
                walker.run((self.model, guide, &mut memory), &mut |state, _| visits.note(state))?;
            }
        }
        Ok(())
    }

    /// From about `most` of the states. One that is seldom visited stands for others that are left out.
    fn equations(
        &self,
        guide: &Guide,
        Visits(states, visits): &Visits,
        (most, weight): (u32, f64),
        rng: &mut QuickRng,
    ) -> Equations {
        let walked = self.backwards.map_or(self.model, |(reversed, _)| reversed);
        let size = guide.targets[0].spline.coefficients.len();
        let mut equations = Equations { size, rows: vec![0.0; size * (size + 1)] };
        let (mut memory, mut row) = (Memory::default(), Row::default());
        let fewest = (number(states.len()) / f64::from(most)).max(1.0);
        for (id, &visits) in (0..).zip(visits) {
            let state = states.get(id);
            if rng.uniform() * fewest < visits
                && guide.targets[0].kind(walked, state) == Kind::Internal
            {
                equations.add(
                    (walked, guide, &mut memory),
                    state,
                    weight * fewest.max(visits),
                    &mut row,
                );
            }
        }
        equations
    }
}
