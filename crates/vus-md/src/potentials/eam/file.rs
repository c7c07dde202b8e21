//! The three formats of an EAM file: DYNAMO's funcfl and setfl, and Finnis-Sinclair's.

use vus_particles::formats::{integer, number};

/// What LAMMPS takes for a hartree times a bohr, in eV Å.
const HARTREE_BOHR: f64 = 27.2 * 0.529;
/// A slope is taken from five points.
const FEWEST_POINTS: usize = 5;
const MOST_POINTS: usize = 1_000_000;
/// A last line may be filled up with so many numbers.
const PADDING: usize = 10;

/// Which `pair_style` reads a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
pub enum EamFormat {
    /// One element.
    #[strum(serialize = "eam")]
    Funcfl,
    /// Several, each with one density.
    #[strum(serialize = "eam/alloy")]
    Setfl,
    /// Several, each with a density for each other.
    #[strum(serialize = "eam/fs")]
    FinnisSinclair,
}

/// Equally spaced points from zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    pub points: usize,
    pub step: f64,
}

impl Grid {
    pub fn end(self) -> f64 {
        (self.points - 1) as f64 * self.step
    }

    /// `values` from this grid on another, by the cubic through the four nearest.
    fn resample(self, values: &[f64], onto: Self) -> Vec<f64> {
        let at = |point: usize| {
            let place = point as f64 * onto.step / self.step;
            let first = (place as usize).clamp(1, self.points - 3) - 1;
            let x = (place - first as f64).min(3.0);
            let weight = |own: usize| -> f64 {
                let others = (0..4).filter(|&other| other != own).map(|other| other as f64);
                others.map(|other| (x - other) / (own as f64 - other)).product()
            };
            (0..4).map(|own| weight(own) * values[first + own]).sum()
        };
        (0..onto.points).map(at).collect()
    }
}

/// The tables of some elements, in the file's units.
#[derive(Debug, Clone, PartialEq)]
pub struct EamFile {
    /// A funcfl file names none.
    pub(super) elements: Vec<String>,
    pub(super) densities: Grid,
    pub(super) distances: Grid,
    pub(super) cutoff: f64,
    /// Above this density, the embedding energy is a straight line.
    pub(super) densest: f64,
    /// F(ρ) of each element.
    pub(super) embedding: Vec<Vec<f64>>,
    /// ρ(r) from each element, at each element or at any.
    pub(super) density: Vec<Vec<Vec<f64>>>,
    /// r φ(r) of each element with those up to itself. A funcfl file has the effective charge Z(r).
    pub(super) pair: Vec<Vec<Vec<f64>>>,
}

/// The lines that hold anything, with their numbers.
struct Reader<'a>(std::vec::IntoIter<(usize, Vec<&'a str>)>);

impl<'a> Reader<'a> {
    fn line(&mut self, what: &str) -> Result<(usize, Vec<&'a str>), String> {
        self.0.next().ok_or(format!("it ends before {what}"))
    }

    /// The atomic number and the mass, which LAMMPS takes itself.
    fn skip_element(&mut self, name: &str) -> Result<(), String> {
        let what = format!("the atomic number and mass of {name}");
        match self.line(&what)? {
            (_, words) if words.len() > 1 && words[0].parse::<u32>().is_ok() => Ok(()),
            (line, _) => Err(format!("line {line} should hold {what}")),
        }
    }

    fn grids(&mut self) -> Result<([Grid; 2], f64), String> {
        let what = "Nrho, drho, Nr, dr and the cutoff";
        let (line, words) = self.line(what)?;
        let grid = |at: usize| {
            let points = usize::try_from(integer(words.get(at)?)?).ok()?;
            let step = number(words.get(at + 1)?)?;
            ((FEWEST_POINTS..=MOST_POINTS).contains(&points) && step > 0.0)
                .then_some(Grid { points, step })
        };
        let cutoff = words.get(4).and_then(|word| number(word)).filter(|&cutoff| cutoff > 0.0);
        let (Some(densities), Some(distances), Some(cutoff)) = (grid(0), grid(2), cutoff) else {
            return Err(format!("line {line} should hold {what}, all positive"));
        };
        Ok(([densities, distances], cutoff))
    }

    /// Each table starts a line, and LAMMPS ignores the rest of its last one.
    fn table(&mut self, grid: Grid, what: &str) -> Result<Vec<f64>, String> {
        let mut values = Vec::new();
        while values.len() < grid.points {
            let Some((line, words)) = self.0.next() else {
                return Err(format!(
                    "it ends after {} of {} values of {what}",
                    values.len(),
                    grid.points
                ));
            };
            for word in words.into_iter().take(grid.points - values.len()) {
                let wrong = || format!("line {line} has `{word:.30}` among the values of {what}");
                values.push(number(word).ok_or_else(wrong)?);
            }
        }
        Ok(values)
    }
}

impl EamFile {
    /// The error says what is wrong with the file.
    pub fn read(text: &str, format: EamFormat) -> Result<Self, String> {
        let is_funcfl = format == EamFormat::Funcfl;
        let lines =
            (1..).zip(text.lines()).skip(if is_funcfl { 1 } else { 3 }).map(|(at, line)| {
                (
                    at,
                    line.split('#')
                        .next()
                        .unwrap_or_default()
                        .split_whitespace()
                        .collect::<Vec<_>>(),
                )
            });
        let mut reader =
            Reader(Vec::from_iter(lines.filter(|line| !line.1.is_empty())).into_iter());
        let file =
            if is_funcfl { Self::funcfl(&mut reader) } else { Self::setfl(&mut reader, format) }?;
        let rest = reader.0.flat_map(|line| line.1).map_while(number).count();
        let last = |table: &Vec<f64>| table[table.len() - 1].abs();
        let has_ended = file.density.iter().chain(&file.pair).flatten().all(|own| last(own) < 1e-6);
        if rest > PADDING {
            Err(format!("{rest} numbers are left after the tables that its header announces"))
        } else if file.cutoff > file.distances.end() + 2.0 * file.distances.step && !has_ended {
            let (cutoff, end) = (file.cutoff, file.distances.end());
            Err(format!(
                "its cutoff is {cutoff}, but its tables end at {end:.4} and are not zero there"
            ))
        } else {
            Ok(file)
        }
    }

    /// Of the element called `name`. The error says what is wrong with the file.
    pub fn place(&self, name: &str) -> Result<usize, String> {
        let missing = || format!("it has no element `{name}`, only {}", self.elements.join(", "));
        self.elements.iter().position(|own| own == name).ok_or_else(missing)
    }

    fn funcfl(reader: &mut Reader) -> Result<Self, String> {
        reader.skip_element("its element")?;
        let ([densities, distances], cutoff) = reader.grids()?;
        Ok(Self {
            elements: Vec::new(),
            densities,
            distances,
            cutoff,
            densest: densities.end(),
            embedding: vec![reader.table(densities, "the embedding energy")?],
            pair: vec![vec![reader.table(distances, "the effective charge")?]],
            density: vec![vec![reader.table(distances, "the density")?]],
        })
    }

    fn setfl(reader: &mut Reader, format: EamFormat) -> Result<Self, String> {
        let what = "the number of elements and their names";
        let (line, words) = reader.line(what)?;
        let elements: Vec<String> = words[1..].iter().map(|&name| name.into()).collect();
        if elements.is_empty() || words[0].parse() != Ok(elements.len()) {
            return Err(format!("line {line} should hold {what}"));
        }
        let ([densities, distances], cutoff) = reader.grids()?;
        let (mut embedding, mut density, mut pair) = (Vec::new(), Vec::new(), Vec::new());
        for name in &elements {
            reader.skip_element(name)?;
            embedding.push(reader.table(densities, &format!("the embedding energy of {name}"))?);
            let count = if format == EamFormat::Setfl { 1 } else { elements.len() };
            let tables =
                (0..count).map(|_| reader.table(distances, &format!("the density of {name}")));
            density.push(tables.collect::<Result<_, _>>()?);
        }
        for (index, name) in elements.iter().enumerate() {
            let with =
                |other| reader.table(distances, &format!("the pair energy of {name}-{other}"));
            pair.push(elements[..=index].iter().map(with).collect::<Result<_, _>>()?);
        }
        let densest = densities.end();
        Ok(Self { elements, densities, distances, cutoff, densest, embedding, density, pair })
    }

    /// The alloy of funcfl `files`, on the grid that LAMMPS gives it: the coarsest step, and the longest range
    /// less one point.
    pub(super) fn mixed(files: &[Self]) -> Self {
        let most = |of: &dyn Fn(&Self) -> f64| files.iter().map(of).fold(0.0, f64::max);
        let common = |grid: fn(&Self) -> Grid| {
            let step = most(&|file| grid(file).step);
            let points = (most(&|file| grid(file).end()) / step).round() as usize;
            Grid { points: points.clamp(FEWEST_POINTS, MOST_POINTS), step }
        };
        let (densities, distances) = (common(|file| file.densities), common(|file| file.distances));
        let radial = |file: &Self, table: &[f64]| file.distances.resample(table, distances);
        let charges: Vec<_> = files.iter().map(|file| radial(file, &file.pair[0][0])).collect();
        let product =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| HARTREE_BOHR * a * b).collect();
        let pairs = |own: usize| {
            charges[..=own].iter().map(|other| product(&charges[own], other)).collect()
        };
        let embedding = |file: &Self| file.densities.resample(&file.embedding[0], densities);
        Self {
            elements: Vec::new(),
            densities,
            distances,
            cutoff: most(&|file| file.cutoff),
            densest: most(&|file| file.densest),
            embedding: files.iter().map(embedding).collect(),
            density: files.iter().map(|file| vec![radial(file, &file.density[0][0])]).collect(),
            pair: (0..files.len()).map(pairs).collect(),
        }
    }
}
