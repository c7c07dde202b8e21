//! A substrate that lies flat across the box, and the gaps beside it that the liquid fills.
//!
//! Only those gaps change their length with the box. So the substrate stays whole, and all work against the pressure is
//! done on the liquid.

use serde::{Deserialize, Serialize};

use super::Wall;
use crate::geometry::{Cell, Frame, Vector3};

/// In spacings of the liquid. No substrate has so wide a space between its layers.
const WIDE: f64 = 2.5;
/// Above a film lie so many spacings that hold at most this share of one layer.
const VOID: f64 = 4.5;
const VAPOR: f64 = 0.3;
/// A gap holds at least this share of the liquid.
const FILLED: f64 = 0.02;
/// A gap ends so many spacings short of a site, so that no rounding takes the site into it.
const INSET: f64 = 0.01;
/// Within so many spacings of a face lie its first two layers of liquid.
const NEAR: f64 = 2.3;
/// The liquid is cut into so many slices of equal mass, to find its density.
const SLICES: usize = 5;

/// A plane with a gap on one side.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Face {
    /// Along the normal, in the deck's box.
    pub at: f64,
    /// 1 if the gap lies above it, and −1 if below.
    pub side: f64,
    /// The place of its wall in the substrate's list; `None` if it is made of atoms.
    pub wall: Option<usize>,
    /// Whether it is the `surface` that the user has named.
    pub counts: bool,
}

/// Its heights are those in the deck's box.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Slab {
    /// The axis across it.
    pub normal: usize,
    /// Of the box along that.
    length: f64,
    is_periodic: bool,
    /// The height that never moves.
    origin: f64,
    /// Their ends, in order.
    gaps: Vec<[f64; 2]>,
    /// Of those gaps.
    pub faces: Vec<Face>,
    /// The substrate's atoms, in order.
    pub members: Vec<usize>,
    /// Between the liquid's molecules.
    pub spacing: f64,
    /// Whether the liquid has a free surface, and so needs no volume moves.
    pub is_film: bool,
}

/// What a slab is found from.
pub struct Layout<'a> {
    /// The box.
    pub cell: Cell,
    /// The axes that are not periodic.
    pub open: [bool; 3],
    /// As a substrate has them.
    pub walls: &'a [Wall],
    /// Where the held atoms belong.
    pub sites: &'a [Vector3],
    /// One atom of each of the liquid's molecules.
    pub liquid: &'a [Vector3],
}

/// Where a nucleus lies.
#[derive(Debug, Clone, Copy, Default)]
pub struct Contact {
    /// It rests on a face that counts.
    pub is_attached: bool,
    /// It reaches from one face to another.
    pub bridges: bool,
}

fn edge(cell: &Cell, axis: usize) -> f64 {
    cell.high[axis] - cell.low[axis]
}

/// Of the `points` along an `axis`, inside the box and in order.
fn heights(cell: &Cell, axis: usize, points: &[Vector3]) -> Vec<f64> {
    let frame = Frame { cell: *cell, positions: points.to_vec() };
    let inside =
        |share: Vector3| cell.low[axis] + (share[axis] - share[axis].floor()) * edge(cell, axis);
    let mut heights = Vec::from_iter(frame.fractional().map(inside));
    heights.sort_by(f64::total_cmp);
    heights
}

/// The widest space between the sorted `heights`, which repeat after a `period`.
fn widest_space(heights: &[f64], period: f64) -> f64 {
    let around =
        heights.first().zip(heights.last()).map_or(period, |(first, last)| first + period - last);
    heights.windows(2).map(|pair| pair[1] - pair[0]).fold(around, f64::max)
}

/// Of a liquid that fills only a part of the box along the `normal`.
pub fn volume_per_point(cell: &Cell, normal: usize, points: &[Vector3]) -> f64 {
    let (heights, each) = (heights(cell, normal, points), points.len().saturating_sub(1) / SLICES);
    let width = |slice: usize| Some(heights.get((slice + 1) * each)? - heights[slice * each]);
    let mut widths = Vec::from_iter((0..SLICES).filter_map(width).filter(|&width| width > 0.0));
    widths.sort_by(f64::total_cmp);
    let share = widths.get(widths.len() / 2).map(|width| width / edge(cell, normal) / each as f64);
    cell.volume() * share.unwrap_or(1.0 / points.len().max(1) as f64)
}

impl Layout<'_> {
    /// The one open axis, or else the one along which the sites leave room while they fill the other two.
    fn normal(&self) -> Option<usize> {
        let spacing = (self.cell.volume() / (self.liquid.len() + self.sites.len()) as f64).cbrt();
        let has_room = |axis: usize| match self.open {
            [false, false, false] => {
                widest_space(&heights(&self.cell, axis, self.sites), edge(&self.cell, axis))
                    > WIDE * spacing
            }
            open => open[axis],
        };
        let [normal] = Vec::from_iter((0..3).filter(|&axis| has_room(axis)))[..] else {
            return None;
        };
        (normal == 2 || self.cell.tilt == [0.0; 3]).then_some(normal)
    }

    /// `None` if the substrate is not flat, or leaves the liquid no gap. `members` are its atoms.
    pub fn slab(&self, members: Vec<usize>) -> Option<Slab> {
        let (normal, cell) = (self.normal()?, &self.cell);
        let (length, is_periodic) = (edge(cell, normal), !self.open[normal]);
        let (liquid, spacing) = (
            heights(cell, normal, self.liquid),
            volume_per_point(cell, normal, self.liquid).cbrt(),
        );
        let mut planes =
            Vec::from_iter(heights(cell, normal, self.sites).into_iter().map(|at| (at, None)));
        planes.extend(self.walls.iter().enumerate().map(|(index, wall)| (wall.at, Some(index))));
        // In one place, atoms face the liquid before a wall does, and that before a bare face of the box.
        let behind = |wall: Option<usize>| {
            wall.map(|own| &self.walls[own]).map_or(0, |own| {
                (1 + i32::from(own.fix.is_empty())) * if own.is_upper { 1 } else { -1 }
            })
        };
        planes.sort_by(|a, b| a.0.total_cmp(&b.0).then(behind(a.1).cmp(&behind(b.1))));
        let origin = planes.first()?.0;
        planes.extend(is_periodic.then_some((origin + length, None)));
        let (mut gaps, mut faces, mut void) = (Vec::new(), Vec::new(), 0.0_f64);
        let layer = cell.volume() / length / spacing.powi(2);
        for pair in planes.windows(2) {
            let [from, to] = [pair[0].0, pair[1].0];
            let all = liquid
                .iter()
                .copied()
                .chain(liquid.iter().map(|at| at + length).filter(|_| is_periodic));
            let inside = Vec::from_iter(all.filter(|at| (from..=to).contains(at)));
            if to - from > WIDE * spacing && inside.len() as f64 > FILLED * liquid.len() as f64 {
                gaps.push([from + INSET * spacing, to - INSET * spacing]);
                faces.extend([(pair[0], 1.0), (pair[1], -1.0)].map(|((at, wall), side)| Face {
                    at,
                    side,
                    wall,
                    counts: false,
                }));
                let (levels, few) =
                    ([&[from], &inside[..], &[to]].concat(), (VAPOR * layer) as usize + 1);
                void = levels
                    .windows(few.min(levels.len() - 1) + 1)
                    .map(|some| some[some.len() - 1] - some[0])
                    .fold(void, f64::max);
            }
        }
        let is_film = void > VOID * spacing;
        (!gaps.is_empty()).then_some(Slab {
            normal,
            length,
            is_periodic,
            origin,
            gaps,
            faces,
            members,
            spacing,
            is_film,
        })
    }
}

impl Slab {
    /// The gaps' length in `cell`, over that in the deck's box.
    fn stretch(&self, cell: &Cell) -> f64 {
        1.0 + (edge(cell, self.normal) - self.length)
            / self.gaps.iter().map(|[from, to]| to - from).sum::<f64>()
    }

    /// How much of the `gaps` lies between the origin and the height `at`, and whether that is inside one. They repeat
    /// with the `period`.
    fn reach(&self, gaps: &[[f64; 2]], period: f64, at: f64) -> (f64, bool) {
        let turns = if self.is_periodic { ((at - self.origin) / period).floor() } else { 0.0 };
        let at = at - turns * period;
        let part = |&[from, to]: &[f64; 2]| at.clamp(from, to) - from + turns * (to - from);
        (gaps.iter().map(part).sum(), gaps.iter().any(|&[from, to]| from < at && at < to))
    }

    /// Where a height of the deck's box lies in `cell`.
    pub fn height(&self, at: f64, cell: &Cell) -> f64 {
        at + (self.stretch(cell) - 1.0) * self.reach(&self.gaps, self.length, at).0
    }

    /// If the gaps in `cell` grow by `factor`: how far a height moves, and whether it is in a gap.
    pub fn widening(&self, cell: &Cell, factor: f64) -> impl Fn(f64) -> (f64, bool) + '_ {
        let gaps =
            Vec::from_iter(self.gaps.iter().map(|ends| ends.map(|at| self.height(at, cell))));
        let period = edge(cell, self.normal);
        move |at| {
            let (reach, is_inside) = self.reach(&gaps, period, at);
            ((factor - 1.0) * reach, is_inside)
        }
    }

    /// How far into its gap from a `face` a position lies in `cell`.
    pub fn depth(&self, face: &Face, cell: &Cell) -> impl Fn(Vector3) -> f64 + use<> {
        let (normal, plane, side) = (self.normal, self.height(face.at, cell), face.side);
        // A rough substrate has some liquid below its highest sites.
        let (period, below) = (self.is_periodic.then(|| edge(cell, normal)), self.spacing);
        move |at| {
            let depth = side * (at[normal] - plane);
            period.map_or(depth, |period| (depth + below).rem_euclid(period) - below)
        }
    }

    /// Of one face.
    pub fn area(&self, cell: &Cell) -> f64 {
        cell.volume() / edge(cell, self.normal)
    }

    /// The faces that count, and that the `liquid` covers with more than a layer.
    pub fn wetted(&self, cell: &Cell, liquid: &[Vector3]) -> Vec<&Face> {
        let layer = self.area(cell) / self.spacing.powi(2);
        let is_wet = |face: &&Face| {
            let (depth, second) =
                (self.depth(face, cell), NEAR * self.spacing..2.0 * NEAR * self.spacing);
            liquid.iter().filter(|&&at| second.contains(&depth(at))).count() as f64
                > 0.3 * NEAR * layer
        };
        self.faces.iter().filter(|face| face.counts).filter(is_wet).collect()
    }

    /// A `nucleus` rests on a face if n^⅔ of it lie in the first two layers. A sphere that only touches has fewer.
    pub fn contact(&self, cell: &Cell, nucleus: &[Vector3]) -> Contact {
        let rests = |face: &&Face| {
            let depth = self.depth(face, cell);
            let near = nucleus.iter().filter(|&&at| depth(at) < NEAR * self.spacing).count();
            near > 0 && near.pow(3) >= nucleus.len().pow(2)
        };
        let faces = Vec::from_iter(self.faces.iter().filter(rests));
        Contact { is_attached: faces.iter().any(|face| face.counts), bridges: faces.len() > 1 }
    }
}
