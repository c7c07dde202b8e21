//! What a campaign finds about its surface.

use serde::Serialize;
use vus_analysis::Estimate;

/// These are the keys of `surface` in `result.json`.
#[derive(Debug, Clone, Serialize)]
pub struct SurfaceFindings {
    /// Of all its faces that the liquid covers, in the deck's unit.
    pub area: f64,
    /// The normal of the face that the seeds were laid on, in the crystal's axes.
    pub face: Option<[f64; 3]>,
    /// The share of the highest window's cycles in which the nucleus rested on the surface.
    pub attached: f64,
    /// As the user gave it, in kT.
    pub bulk_barrier: Option<f64>,
    /// The barrier over that.
    pub potency: Option<f64>,
    /// Its standard error.
    pub potency_error: Option<f64>,
    /// In degrees: that of a spherical cap with this potency.
    pub contact_angle: Option<f64>,
    /// Its standard error.
    pub contact_angle_error: Option<f64>,
}

/// In degrees. A cap has the share (2 + cos θ)(1 − cos θ)²/4 of its sphere's barrier, and this is that cubic's root.
fn contact_angle(potency: f64) -> f64 {
    let cosine = 2.0 * ((1.0 - 2.0 * potency.clamp(0.0, 1.0)).asin() / 3.0).sin();
    cosine.clamp(-1.0, 1.0).acos().to_degrees()
}

impl SurfaceFindings {
    /// `barrier` is the one on the surface, if the nucleus stays there.
    pub fn new(
        (area, attached): (f64, f64),
        face: Option<[f64; 3]>,
        barrier: Option<Estimate>,
        bulk: Option<Estimate>,
    ) -> Self {
        let potency = barrier.zip(bulk).map(|(own, bulk)| {
            let value = own.value / bulk.value;
            Estimate { value, error: own.error.hypot(value * bulk.error) / bulk.value }
        });
        let spread = |own: Estimate| {
            0.5 * (contact_angle(own.value + own.error) - contact_angle(own.value - own.error))
        };
        let with_error = potency.filter(|_| barrier.is_some_and(|own| own.error > 0.0));
        Self {
            area,
            face,
            attached,
            bulk_barrier: bulk.map(|bulk| bulk.value),
            potency: potency.map(|own| own.value),
            potency_error: with_error.map(|own| own.error),
            contact_angle: potency.map(|own| contact_angle(own.value)),
            contact_angle_error: with_error.map(spread),
        }
    }

    /// As labels and values. `length` names the unit.
    pub(super) fn results(&self, length: &str) -> Vec<(&'static str, String)> {
        let Self { area, attached, .. } = self;
        let face = self
            .face
            .map_or(String::new(), |[x, y, z]| format!("; seeds lay on the face ({x} {y} {z})"));
        let resting = format!(
            "near the top, the nucleus rests on it in {:.0}% of the cycles",
            100.0 * attached
        );
        let mut rows = vec![("Surface", format!("{area:.0} {length}²{face}; {resting}"))];
        let error = |error: Option<f64>, digits: usize| {
            error.map_or(String::new(), |own| format!(" ± {own:.digits$}"))
        };
        if let (Some(bulk), Some(potency), Some(angle)) =
            (self.bulk_barrier, self.potency, self.contact_angle)
        {
            rows.push((
                "Bulk barrier",
                format!(
                    "{bulk:.1} kT, of which the surface leaves {potency:.2}{}",
                    error(self.potency_error, 2)
                ),
            ));
            rows.push((
                "Contact angle",
                format!("{angle:.0}{}°, for a spherical cap", error(self.contact_angle_error, 0)),
            ));
        }
        rows
    }
}

#[test]
fn the_contact_angle_is_that_of_a_cap_with_this_share_of_a_sphere() {
    for angle in [0.5, 30.0, 90.0, 135.0, 179.0_f64] {
        let cosine = angle.to_radians().cos();
        assert!(
            (contact_angle((2.0 + cosine) * (1.0 - cosine).powi(2) / 4.0) - angle).abs() < 1e-4
        );
    }
}
