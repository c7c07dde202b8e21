//! Connected clusters of marked particles, by union-find.

use std::collections::BTreeMap;

use crate::geometry::{Frame, Vector3, add_scaled, difference, dot};

/// The clusters of the new phase in one frame.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Clusters {
    /// For each particle: 0 in the parent phase, 1 in the largest cluster, 2 in the next, and so on.
    pub labels: Vec<u32>,
    /// Largest first. A bubble's counts units of volume, and its label marks the particles that line it.
    pub sizes: Vec<usize>,
    /// Whether the largest cluster joins its own periodic image.
    pub touches_image: bool,
}

#[derive(Clone, Copy)]
struct Node {
    parent: usize,
    /// From the parent to this particle, along the links.
    offset: Vector3,
    size: usize,
    wraps: bool,
}

fn root(nodes: &[Node], mut at: usize) -> (usize, Vector3) {
    let mut offset = [0.0; 3];
    while nodes[at].parent != at {
        offset = add_scaled(offset, 1.0, nodes[at].offset);
        at = nodes[at].parent;
    }
    (at, offset)
}

impl Clusters {
    /// Each link joins two marked particles, with the separation from the first to the second.
    /// `scale` is a typical link's length.
    pub fn join(
        marked: &[bool],
        links: impl Iterator<Item = (usize, usize, Vector3)>,
        scale: f64,
    ) -> Self {
        let members: Vec<usize> = (0..marked.len()).filter(|&particle| marked[particle]).collect();
        let mut labels = vec![0; marked.len()];
        for (member, &particle) in members.iter().enumerate() {
            labels[particle] = member as u32;
        }
        let alone = |parent| Node { parent, offset: [0.0; 3], size: 1, wraps: false };
        let mut nodes: Vec<Node> = (0..members.len()).map(alone).collect();
        for (i, j, separation) in links {
            let ((a, to_i), (b, to_j)) =
                (root(&nodes, labels[i] as usize), root(&nodes, labels[j] as usize));
            let a_to_b = difference(add_scaled(to_i, 1.0, separation), to_j);
            if a == b {
                // A loop of links that does not close has gone round the box.
                nodes[a].wraps |= dot(a_to_b, a_to_b) > 1e-6 * scale * scale;
                continue;
            }
            let (large, small, sign) =
                if nodes[a].size >= nodes[b].size { (a, b, 1.0) } else { (b, a, -1.0) };
            nodes[small].parent = large;
            nodes[small].offset = a_to_b.map(|value| sign * value);
            nodes[large].size += nodes[small].size;
            nodes[large].wraps |= nodes[small].wraps;
        }

        let mut roots: Vec<usize> = (0..nodes.len()).filter(|&at| nodes[at].parent == at).collect();
        roots.sort_by_key(|&at| std::cmp::Reverse(nodes[at].size));
        let mut ranks = vec![0; nodes.len()];
        for (rank, &at) in roots.iter().enumerate() {
            ranks[at] = rank as u32 + 1;
        }
        for (member, &particle) in members.iter().enumerate() {
            labels[particle] = ranks[root(&nodes, member).0];
        }
        Self {
            labels,
            sizes: roots.iter().map(|&at| nodes[at].size).collect(),
            touches_image: roots.first().is_some_and(|&at| nodes[at].wraps),
        }
    }

    /// Its size, which is the nucleus's.
    pub fn largest(&self) -> usize {
        self.sizes.first().copied().unwrap_or(0)
    }

    /// The positions of its particles, where the atoms in `selection` are those of `frame` that count.
    pub fn nucleus(&self, frame: &Frame, selection: &[usize]) -> Vec<Vector3> {
        let members = selection.iter().zip(&self.labels).filter(|(_, label)| **label == 1);
        members.map(|(&atom, _)| frame.positions[atom]).collect()
    }

    /// The particles in any cluster.
    pub fn members(&self) -> usize {
        self.sizes.iter().sum()
    }

    /// The number of clusters of each size. Size 0 counts the particles of the parent phase.
    pub fn counts(&self) -> BTreeMap<u64, u64> {
        let mut counts =
            BTreeMap::from([(0, self.labels.len().saturating_sub(self.members()) as u64)]);
        for &size in &self.sizes {
            *counts.entry(size as u64).or_default() += 1;
        }
        counts
    }
}
