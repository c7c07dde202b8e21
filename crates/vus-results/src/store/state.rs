//! A campaign's directory. Its state says where it stands; its windows are ordinary runs.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use vus_analysis::bias::Bias;
use vus_analysis::{Estimate, Fate};
use vus_core::error::{Error, Result};
use vus_core::transition::Terms;
use vus_particles::order::Criterion;
use vus_particles::order::calibration::Calibration;

use super::FORMAT_VERSION;
use super::files::{is_whole_json, read_json, read_versioned, write_json};
use crate::jobs::{Job, Seed};
use crate::layout::{Layout, Run};
use crate::settings::{CampaignSettings, Sampling, Settings};

/// The file of a [`CampaignState`].
pub const STATE: &str = "campaign.json";
/// It stands in if that is lost or damaged.
const STATE_COPY: &str = "seeding/campaign-copy.json";
/// Written once the campaign has an answer.
pub const RESULT: &str = "result.json";
/// Written whenever a job ends.
pub const REPORT: &str = "report.html";
/// The relaxed parent phase in the deck's box, as a checkpoint.
const DECK_BOX: &str = "seeding/liquid.checkpoint";
/// What seeds are made from.
pub const SOURCE: &str = "seeding/source.json";
/// The relaxed crystal, if that is not the source.
pub const CRYSTAL: &str = "seeding/crystal.json";
/// The folder of the pilot's and the seeds' files.
pub const SEEDING: &str = "seeding";

/// The stage of a campaign that has no pilot yet.
pub const PREPARING: &str = "preparing";
/// The stage that runs the windows.
pub const SAMPLING: &str = "sampling";

/// A criterion, and how it did on the bulk phases. Format 1 stores it as a pair.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TriedCriterion {
    /// As it was chosen, or given.
    pub criterion: Criterion,
    /// What the trial showed.
    pub calibration: Calibration,
}

/// What it takes to cut a box of any size out of the liquid.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Cutting {
    /// The fewest that have the liquid's composition.
    #[serde(rename = "atoms_per_molecule")]
    pub atoms_per_formula: usize,
    /// Those of them that count.
    #[serde(rename = "particles_per_molecule")]
    pub particles_per_formula: usize,
    /// How far the liquid's structure reaches, in spacings between those.
    pub structure_range: f64,
}

/// What the pilot chose and measured, in the deck's box.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Pilot {
    /// With nothing left to a default.
    pub sampling: Sampling,
    /// The system and the scheme, for the log.
    pub description: String,
    /// Those in the box.
    pub atoms: usize,
    /// The largest nucleus that the box has room for.
    pub capacity: f64,
    /// For forecasts. No plan depends on it.
    pub core_seconds_per_cycle: f64,
    /// The cycles in which a particle of a freezing liquid diffuses by one spacing.
    pub diffusion_cycles: Option<f64>,
    /// `None` after a mere rehearsal.
    pub order: Option<TriedCriterion>,
    /// In kT, the work of a unit of pressure over a bubble of size 1.
    pub unit_work: Option<f64>,
    /// `None` if the deck's box can only be repeated.
    pub cutting: Option<Cutting>,
}

/// The driving force, where the campaign has measured it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct DrivingForce {
    /// In kT for each unit of size.
    pub delta_mu: Estimate,
    /// If Δμ was integrated from one.
    pub melting_temperature: Option<Estimate>,
    /// Whether the budget cut a run short.
    pub is_rough: bool,
}

/// What a campaign has found at another state.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Neighbor {
    /// Of the nucleus.
    pub critical_size: f64,
    /// In kT for each unit of size.
    pub delta_mu: f64,
}

/// Where a campaign stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CampaignState {
    /// Of this file.
    pub format_version: u32,
    /// Those of the latest job.
    pub settings: CampaignSettings,
    /// The name of the stage that planned the present round.
    pub stage: String,
    /// Whether it has written its result.
    pub is_finished: bool,
    /// The pilot repeats the deck's box so many times along each edge.
    pub enlargement: u32,
    /// `None` until it is prepared.
    pub pilot: Option<Pilot>,
    /// Its runs.
    pub layout: Layout,
    /// Δμ, if it has been measured.
    pub driving: Option<DrivingForce>,
    /// The temperatures of the runs for the melting point.
    #[serde(default)]
    pub coexistence_trials: Vec<f64>,
    /// Held by all ranks, busy or not, in each stage.
    pub core_hours: BTreeMap<String, f64>,
    /// The part of those in which ranks waited for others.
    pub waiting_core_hours: f64,
    /// For each bias.
    pub walkers: usize,
    /// All that have been planned.
    pub seeds: Vec<Seed>,
    /// The jobs that are left of the present round. The next is planned only once they are all done.
    pub round: Vec<Job>,
    /// Where that round starts from, in words for the log.
    #[serde(default)]
    pub progress: String,
    /// Whether the latest round of the windows was planned to be enough.
    pub is_last_round: bool,
    /// Whether the windows have given way to the rate, within the present `core_hours`.
    #[serde(default)]
    pub has_paused: bool,
    /// Whether the present job has looked for other campaigns' bulk phases.
    #[serde(skip)]
    pub has_found_phases: bool,
    /// In a sweep, the nearest point that has ended.
    #[serde(skip)]
    pub neighbor: Option<Neighbor>,
}

/// Whether one has started there.
pub fn is_campaign(directory: &Path) -> bool {
    [STATE, STATE_COPY].iter().any(|name| directory.join(name).is_file())
}

/// The file of one seed.
pub fn seed_path(directory: &Path, index: usize) -> PathBuf {
    directory.join(SEEDING).join(format!("seed-{index}.json"))
}

/// The paths in `directory` whose names start with `prefix`, in order.
pub fn named(directory: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

/// What a seed's file says of its end.
pub fn read_fate(path: &Path) -> Result<Option<Fate>> {
    #[derive(Deserialize)]
    struct Stored {
        fate: Option<Fate>,
    }
    if path.exists() { read_json(path).map(|stored: Stored| stored.fate) } else { Ok(None) }
}

/// Of all seeds that have met theirs.
pub fn read_fates(directory: &Path) -> Result<Vec<Fate>> {
    /// Format 1 has a file for each team.
    #[derive(Deserialize)]
    struct OfTeam {
        fates: Vec<Fate>,
    }
    let mut all = Vec::new();
    for path in named(&directory.join(SEEDING), "fates-") {
        all.extend(read_json::<OfTeam>(&path)?.fates);
    }
    for path in named(&directory.join(SEEDING), "seed-") {
        all.extend(read_fate(&path)?);
    }
    Ok(all)
}

/// Format 1 knew a run by its bias alone, had one box, and kept no plan.
fn migrate_from_format_1(state: &mut Value) -> serde_json::Result<()> {
    let atoms = state["pilot"]["atoms"].as_u64().unwrap_or(0) as usize;
    let old = &state["layout"];
    let runs = |key: &str| -> serde_json::Result<Vec<Run>> {
        let biases: Option<Vec<Bias>> = Deserialize::deserialize(&old[key])?;
        Ok(biases.into_iter().flatten().map(|bias| Run::new(Some(bias), atoms, 0)).collect())
    };
    let windows = runs("windows")?;
    let layout = Layout {
        planned_size: Deserialize::deserialize(&old["planned_size"])?,
        parent: (!windows.is_empty()).then(|| Run::new(None, atoms, 0)),
        windows,
        fillers: runs("fillers")?,
        filling: Option::deserialize(&old["filling"])?.unwrap_or_default(),
        changes: Deserialize::deserialize(&old["changes"])?,
    };
    state["layout"] = serde_json::to_value(layout)?;
    state["is_last_round"] = state["is_finished"].clone();
    (state["walkers"], state["seeds"], state["round"]) = (json!(0), json!([]), json!([]));
    state["format_version"] = json!(FORMAT_VERSION);
    Ok(())
}

impl CampaignState {
    /// That of a campaign that has not started.
    pub fn new(settings: &CampaignSettings) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            settings: settings.clone(),
            stage: PREPARING.into(),
            is_finished: false,
            enlargement: 1,
            pilot: None,
            layout: Layout::default(),
            driving: None,
            coexistence_trials: Vec::new(),
            core_hours: BTreeMap::new(),
            waiting_core_hours: 0.0,
            walkers: 0,
            seeds: Vec::new(),
            round: Vec::new(),
            progress: String::new(),
            is_last_round: false,
            has_paused: false,
            has_found_phases: false,
            neighbor: None,
        }
    }

    /// The file to read it from; `None` if both are lost or cut short.
    pub fn whole_file(directory: &Path) -> Option<PathBuf> {
        [STATE, STATE_COPY]
            .map(|name| directory.join(name))
            .into_iter()
            .find(|path| is_whole_json(path))
    }

    /// In any format.
    pub fn read(directory: &Path) -> Result<Self> {
        let path = Self::whole_file(directory).unwrap_or(directory.join(STATE));
        let (mut state, failed): (Value, _) =
            (read_versioned(&path)?, |cause| Error::reading(&path, cause));
        if state["format_version"] == 1 {
            migrate_from_format_1(&mut state).map_err(failed)?;
        }
        serde_json::from_value(state).map_err(failed)
    }

    /// Its output directory.
    pub fn directory(&self) -> &Path {
        &self.settings.output.directory
    }

    /// Writes it and its copy.
    pub fn write(&self) -> Result<()> {
        [STATE, STATE_COPY]
            .iter()
            .try_for_each(|name| write_json(&self.directory().join(name), self))
    }

    /// The core-hours that it has held, in all stages.
    pub fn held_hours(&self) -> f64 {
        self.core_hours.values().sum()
    }

    /// The part of those in which ranks were at work.
    pub fn used_hours(&self) -> f64 {
        self.held_hours() - self.waiting_core_hours
    }

    /// Gives up what is left of the present round.
    pub fn drop_round(&mut self) {
        self.is_last_round &= self.round.is_empty() || self.stage != SAMPLING;
        self.round.clear();
    }

    /// An error before it is prepared.
    pub fn pilot(&self) -> Result<&Pilot> {
        self.pilot.as_ref().ok_or_else(|| Error::Failure("the campaign is not prepared".into()))
    }

    /// The checkpoint of the relaxed parent phase in the deck's box.
    pub fn deck_box_path(&self) -> PathBuf {
        self.directory().join(DECK_BOX)
    }

    /// The checkpoint of the relaxed parent phase, from which every run in a box of so many atoms is made.
    pub fn box_path(&self, atoms: usize) -> PathBuf {
        if self.pilot.as_ref().is_some_and(|pilot| pilot.atoms == atoms) {
            self.deck_box_path()
        } else {
            self.directory().join(SEEDING).join(format!("box-of-{atoms}-atoms.checkpoint"))
        }
    }

    /// The user's, or the measured one, for each unit of size. Zero before there is one.
    pub fn delta_mu(&self) -> Estimate {
        let measured = self.driving.map(|driving| driving.delta_mu);
        let (options, work) =
            (&self.settings.campaign, self.pilot.as_ref().and_then(|pilot| pilot.unit_work));
        let given = options.delta_p.zip(work).map(|(pressure, work)| pressure * work);
        options.delta_mu.or(given).map(Estimate::from).or(measured).unwrap_or_default()
    }

    /// The words for its two phases.
    pub fn terms(&self) -> Terms {
        let terms = self.settings.order.transition().terms();
        if self.settings.campaign.surface.is_some() { terms.on_a_surface() } else { terms }
    }

    /// As a share of `core_hours`.
    pub fn share_of_budget(&self, hours: f64) -> f64 {
        self.settings.campaign.core_hours.map_or(0.0, |budget| hours / budget)
    }

    /// The parent phase's settings, as the pilot starts from them.
    pub fn liquid(&self) -> Settings {
        let mut settings = self.settings.liquid();
        if let Some(TriedCriterion { criterion, .. }) =
            self.pilot.as_ref().and_then(|pilot| pilot.order.as_ref())
        {
            settings.order = criterion.clone();
        }
        if self.enlargement > 1 {
            settings.system.replicate = Some([self.enlargement; 3]);
        }
        settings
    }
}
