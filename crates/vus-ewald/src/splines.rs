//! The cardinal B-splines that put a charge on the mesh.

/// No spline covers more points along an axis.
pub const WIDEST: usize = 8;

/// For each power of t, its coefficient in each point's weight. The charge lies t of a spacing past its place.
pub fn coefficients(order: usize) -> [[f64; WIDEST]; WIDEST] {
    let mut table = [[0.0; WIDEST]; WIDEST];
    table[0][0] = 1.0;
    for degree in 1..order {
        let before = table;
        let at = |power: Option<usize>, point: Option<usize>| {
            power.zip(point).map_or(0.0, |(power, point)| before[power][point])
        };
        for (power, row) in table.iter_mut().enumerate() {
            for (point, own) in row.iter_mut().enumerate().take(degree + 1) {
                let (lower, left) = (power.checked_sub(1), point.checked_sub(1));
                let rising = (degree - point) as f64 * at(Some(power), left) + at(lower, left);
                let falling = (point + 1) as f64 * before[power][point] - at(lower, Some(point));
                *own = (rising + falling) / degree as f64;
            }
        }
    }
    table
}

/// The square of the spline's transform, at a wave number in radians for each spacing.
pub fn power(order: usize, k: f64) -> f64 {
    if k == 0.0 { 1.0 } else { ((0.5 * k).sin() / (0.5 * k)).powi(2 * order as i32) }
}

/// The same summed over that wave and its aliases.
pub fn aliased_power(order: usize, k: f64) -> f64 {
    (-3..=3).map(|alias| power(order, k + std::f64::consts::TAU * f64::from(alias))).sum()
}

/// The factor that undoes the spline's blur along one axis (Hockney and Eastwood's, less the aliases' forces).
pub fn sharpening(order: usize, k: f64) -> f64 {
    power(order, k) / aliased_power(order, k).powi(2)
}
