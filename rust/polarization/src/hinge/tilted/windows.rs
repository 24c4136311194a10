//! Where to put the grids.
//!
//! With `x` the shortest path's segment across a body, `u·τ - h(u)` falls short of the path's
//! bound by `Σ (|x| - u·x)` plus a term for the launch. No term is negative, so a bound on the sum
//! confines `u` to a cap around `x` in every body.

use std::f64::consts::PI;

use glam::DVec3;

use super::super::reach::Reach;
use super::azimuth::AzimuthWindow;
use super::table::{Grid, Interval};

/// One body, seen from the shortest path.
pub(super) struct Span {
    pub segment_ps: DVec3,
    pub length_ps: f64,
    pub next_axis: DVec3,
    /// The segment's angles from the axes before and after the body.
    polar: [f64; 2],
    /// The size of its azimuth about the first of them.
    azimuth: f64,
    tilt: f64,
}

pub(super) struct Geometry {
    pub spans: Vec<Span>,
    tau0_ps: f64,
    focal_ps: f64,
    offset_ps: f64,
    allowance_ps: f64,
}

/// The grids of one body: the cosine of `u` with the axis before it, and its azimuth.
#[derive(Clone, Copy)]
pub(super) struct BodyGrids {
    pub cosine: Grid,
    pub azimuth: AzimuthWindow,
}

/// Never empty: rounding may part two intervals that share only an end.
fn intersect(a: Interval, b: Interval) -> Interval {
    (b.0.max(a.0).min(a.1), b.1.min(a.1).max(a.0))
}

impl Geometry {
    pub fn new(reach: &Reach) -> Self {
        let spans = reach.bodies.iter().enumerate().map(|(index, body)| {
            let (segment_ps, next_axis) = (reach.segment(index), body.next_axis());
            let angle = |axis| segment_ps.cross(axis).length().atan2(segment_ps.dot(axis));
            Span {
                segment_ps,
                length_ps: segment_ps.length(),
                next_axis,
                polar: [angle(DVec3::Z), angle(next_axis)],
                azimuth: segment_ps.y.abs().atan2(segment_ps.x),
                tilt: body.sin_tilt.atan2(body.cos_tilt),
            }
        });
        Self {
            spans: spans.collect(),
            tau0_ps: reach.receiver.tau0_ps,
            focal_ps: reach.receiver.focal_ps(),
            offset_ps: reach.offsets_ps[0],
            allowance_ps: reach.allowance_ps(reach.offsets_ps[0]),
        }
    }

    /// The launch's term of the shortfall, at a cosine of `u` with the signal.
    #[inline(always)]
    pub fn launch_deficit_ps(&self, cosine: f64) -> f64 {
        let support_ps = (self.tau0_ps.powi(2) + (self.focal_ps * cosine).powi(2)).sqrt();
        support_ps + self.offset_ps * cosine - self.allowance_ps
    }

    /// The polar angles at which that term is at most `deficit_ps`.
    fn launch_window(&self, deficit_ps: f64) -> Interval {
        let leading = (self.focal_ps - self.offset_ps) * (self.focal_ps + self.offset_ps);
        if leading <= 0.0 {
            return (0.0, PI);
        }
        let centre = -self.offset_ps * (self.allowance_ps + deficit_ps) / leading;
        let half =
            self.focal_ps * (deficit_ps * (deficit_ps + 2.0 * self.allowance_ps)).sqrt() / leading;
        (clamped_acos(centre + half), clamped_acos(centre - half))
    }

    /// Grids over every state in which no term of the shortfall exceeds `deficit_ps`.
    pub fn grids(&self, deficit_ps: f64, nodes: usize) -> Vec<BodyGrids> {
        let cap = |span: &Span| 2.0 * (deficit_ps / (2.0 * span.length_ps)).min(1.0).sqrt().asin();
        let caps: Vec<f64> = self.spans.iter().map(cap).collect();

        let mut polar = vec![(0.0, PI); self.spans.len() + 1];
        polar[0] = self.launch_window(deficit_ps);
        for (index, (span, cap)) in self.spans.iter().zip(&caps).enumerate() {
            polar[index] = intersect(polar[index], (span.polar[0] - cap, span.polar[0] + cap));
            let own = (span.polar[1] - cap, span.polar[1] + cap);
            polar[index + 1] = intersect(span.across(polar[index]), own);
        }
        for (index, span) in self.spans.iter().enumerate().rev() {
            polar[index] = intersect(polar[index], span.across(polar[index + 1]));
        }

        let cosines: Vec<Interval> =
            polar.iter().map(|(low, high)| (high.cos(), low.cos())).collect();
        let mut grids: Vec<BodyGrids> = Vec::with_capacity(caps.len());
        for ((span, cap), ends) in self.spans.iter().zip(caps).zip(cosines.windows(2)).rev() {
            // A ridge runs back through every body in which the path leaves `u` free.
            let feeds_ridge =
                cap > PI / 2.0 && grids.last().is_some_and(|next| next.azimuth.is_ridge());
            let (angles, axis) = (span.azimuths_in(cap), span.next_axis);
            let azimuth = AzimuthWindow::new(angles, ends[0], ends[1], axis.x, axis.z, feeds_ridge);
            grids.push(BodyGrids { cosine: Grid::new(ends[0], nodes), azimuth });
        }
        grids.reverse();
        grids
    }
}

impl Span {
    /// The angles from one of the body's axes, given the angles from the other.
    fn across(&self, (low, high): Interval) -> Interval {
        let distance = |angle: f64| (low - angle).max(angle - high).max(0.0);
        (distance(self.tilt), PI - distance(PI - self.tilt))
    }

    /// The sizes of the azimuths within `cap` of the segment.
    fn azimuths_in(&self, cap: f64) -> Interval {
        if cap >= self.polar[0].min(PI - self.polar[0]) {
            return (0.0, PI);
        }
        let half = (cap.sin() / self.polar[0].sin()).min(1.0).asin();
        (self.azimuth - half, self.azimuth + half)
    }
}

fn clamped_acos(cosine: f64) -> f64 {
    cosine.clamp(-1.0, 1.0).acos()
}
