/// The PMD vectors that a receiver tolerates: a spheroid whose long axis is the signal's polarization.
///
/// The outage map `|s·τ| / |τ| < Δγ(|τ|)` rearranges to exactly this, and a DGD limit is a sphere.
#[derive(Debug, Clone, Copy)]
pub struct Receiver {
    /// No DGD up to this causes an outage.
    pub tau0_ps: f64,
    /// Every DGD above this does. It may be infinite.
    pub tau1_ps: f64,
}

impl Receiver {
    /// A receiver that is out whenever the DGD exceeds a limit.
    pub fn sphere(max_dgd_ps: f64) -> Self {
        Self { tau0_ps: max_dgd_ps, tau1_ps: max_dgd_ps }
    }

    /// The distance from the spheroid's centre to a focus.
    pub(crate) fn focal_ps(self) -> f64 {
        ((self.tau1_ps - self.tau0_ps) * (self.tau1_ps + self.tau0_ps)).sqrt()
    }

    /// The spheroid's squared eccentricity, `1/C` in the paper.
    #[inline(always)]
    pub(crate) fn eccentricity_squared(self) -> f64 {
        1.0 - (self.tau0_ps / self.tau1_ps).powi(2)
    }

    /// Whether a PMD vector, with `along_ps` of it along the signal, causes an outage.
    #[inline(always)]
    pub(crate) fn is_out(self, dgd_squared: f64, along_ps: f64) -> bool {
        dgd_squared - self.eccentricity_squared() * along_ps * along_ps
            > self.tau0_ps * self.tau0_ps
    }
}
