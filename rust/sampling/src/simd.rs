//! Run-time choice of instruction set.

use pulp::Arch;
pub use pulp::{Simd, WithSimd};

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy)]
pub struct Level(Arch);

impl Level {
    /// The widest one.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// All of them with their names, narrowest first.
    pub fn available() -> Vec<(&'static str, Self)> {
        let levels = [
            ("baseline", Some(Arch::Scalar)),
            #[cfg(target_arch = "x86_64")]
            ("avx2", pulp::x86::V3::try_new().map(Arch::V3)),
            #[cfg(target_arch = "x86_64")]
            ("avx512", pulp::x86::V4::try_new().map(Arch::V4)),
            #[cfg(target_arch = "aarch64")]
            ("neon", pulp::aarch64::Neon::try_new().map(Arch::Neon)),
        ];
        levels.into_iter().filter_map(|(name, arch)| Some((name, Self(arch?)))).collect()
    }

    /// Runs a kernel. Everything that it calls in a hot loop must be `#[inline(always)]`.
    pub fn run<K: WithSimd>(self, kernel: K) -> K::Output {
        self.0.dispatch(kernel)
    }
}
