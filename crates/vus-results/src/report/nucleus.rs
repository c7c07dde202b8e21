//! A picture of a nucleus, as SVG.

use nalgebra::{Rotation3, Vector3};

/// So many directions are tried, on so many particles.
const VIEWS: u32 = 1500;
const JUDGED: usize = 150;
const WIDTH: f64 = 420.0;

/// The particles of one cluster.
pub struct Nucleus {
    /// Not wrapped.
    pub positions: Vec<[f64; 3]>,
    /// The pairs of neighbours.
    pub bonds: Vec<[usize; 2]>,
    /// For neighbours.
    pub cutoff: f64,
    /// If it is on a surface: the direction away from that, and the first particle's distance from it.
    pub surface: Option<([f64; 3], f64)>,
}

impl Nucleus {
    /// The positions about their centre, turned so that as many as possible hide behind each other
    /// along z. That shows the lattice. A surface is seen from the side, and lies along x.
    fn turned(&self) -> Vec<Vector3<f64>> {
        let points = self.positions.iter().map(|&at| Vector3::from(at));
        let center = points.clone().sum::<Vector3<f64>>() / self.positions.len() as f64;
        let down = -Vector3::y();
        let upright = self.surface.map(|(up, _)| {
            Rotation3::rotation_between(&up.into(), &down)
                .unwrap_or(Rotation3::new(Vector3::z() * std::f64::consts::PI))
        });
        let points: Vec<_> = points.map(|at| upright.unwrap_or_default() * (at - center)).collect();
        let mut judged = points.clone();
        judged.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        judged.truncate(JUDGED);
        let between: Vec<_> = (0..judged.len())
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .map(|(i, j)| judged[i] - judged[j])
            .collect();
        let hidden = |along: &Vector3<f64>| -> f64 {
            between
                .iter()
                .map(|step| {
                    (1.0 - step.cross(along).norm_squared() / (0.25 * self.cutoff).powi(2)).max(0.0)
                })
                .sum()
        };
        // A spiral of golden angles covers half a sphere evenly.
        let views = (0..VIEWS).map(f64::from).map(|view| {
            let (height, angle) = ((view + 0.5) / f64::from(VIEWS), 2.399_963 * view);
            let along = Vector3::new(angle.cos(), angle.sin(), 0.0)
                * (1.0 - height * height).sqrt()
                + Vector3::z() * height;
            let along =
                upright.map_or(along, |_| Vector3::new(angle.sin(), 0.0, angle.cos().abs()));
            (hidden(&along), along)
        });
        let best = views
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .and_then(|(_, along)| Rotation3::rotation_between(&along, &Vector3::z()));
        // A little to the side, for depth.
        let turn = Rotation3::from_euler_angles(upright.map_or(0.06, |_| 0.0), 0.06, 0.0)
            * best.unwrap_or_default();
        points.into_iter().map(|at| turn * at).collect()
    }

    pub(crate) fn svg(&self) -> String {
        let points = self.turned();
        let ground =
            self.surface.zip(points.first()).map(|((_, distance), first)| first.y + distance);
        let reach = points.iter().fold(ground.unwrap_or(0.0), |most, at| at.xy().amax().max(most))
            + 0.3 * self.cutoff;
        let depth = points.iter().fold(f64::MIN_POSITIVE, |most, at| at.z.abs().max(most));
        let scale = 0.5 * WIDTH / reach;
        // What is far away fades.
        let color = |z: f64| format!("hsl(202,70%,{:.0}%)", 60.0 - 24.0 * z / depth);
        let balls = points.iter().map(|at| {
            let (x, y, radius) = (scale * at.x, scale * at.y, 0.15 * self.cutoff * scale);
            (at.z + 0.3 * self.cutoff, format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{}\" stroke=\"#fff\"/>\n", color(at.z)))
        });
        let pairs = self
            .bonds
            .iter()
            .map(|&[i, j]| (points[i], points[j]))
            .filter(|(a, b)| (a - b).norm() < 1.01 * self.cutoff);
        let sticks = pairs.map(|(a, b)| {
            let ([x1, y1, x2, y2], z) = ([a.x, a.y, b.x, b.y].map(|length| scale * length), a.z.min(b.z));
            (z, format!("<path d=\"M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}\" stroke=\"{}\" stroke-width=\"{:.1}\"/>\n", color(z), 0.06 * self.cutoff * scale))
        });
        let mut shapes: Vec<(f64, String)> = balls.chain(sticks).collect();
        let slab = |y: f64| {
            format!(
                "<path d=\"M-{WIDTH} {:.1}H{WIDTH}V{WIDTH}H-{WIDTH}\" fill=\"#bbb\"/>\n",
                scale * y
            )
        };
        shapes.extend(ground.map(|y| (f64::MIN, slab(y))));
        shapes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (shapes, corner): (String, _) =
            (shapes.into_iter().map(|(_, shape)| shape).collect(), -0.5 * WIDTH);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{WIDTH}\" viewBox=\"{corner} {corner} {WIDTH} {WIDTH}\">\n{shapes}</svg>\n"
        )
    }
}
