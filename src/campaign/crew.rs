//! One team's work: it follows seeds, or runs its own walker of a window.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rand::RngExt;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::bias::Bias;
use crate::engine::{Settings, State, Team};
use crate::error::{Error, Result};
use crate::hmc::Bench;
use crate::job::{self, Start, Suspect};
use crate::ranks::Ranks;
use crate::schedule::{Seeds, too_cold};
use crate::seeding::{self, Shot, Source};
use crate::store::campaign::{self, Fates, Ledger, SEEDING, SOURCE, run_name};
use crate::store::{self, Store, read_json, walker_directory, write_json};
use crate::window::{Control, FROZEN, Update};

/// Starting states are kept on a ladder of sizes, whose rungs are this factor apart.
const RUNG: f64 = 1.2;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Task {
    Seeds,
    /// `None` is the liquid.
    Sample(Option<Bias>),
    Pause,
}

/// Every rank of the team makes every call, and its first rank handles the files.
pub struct Crew<'a> {
    pub world: &'a Ranks,
    pub team: &'a Ranks,
    pub index: usize,
    pub ledger: &'a Ledger,
    /// At the relaxed liquid.
    pub start: &'a Start,
    pub control: &'a Control<'a>,
    pub suspect: &'a Suspect,
}

fn rung(size: f64) -> i64 {
    (size.max(1.0).ln() / RUNG.ln()).round() as i64
}

impl Crew<'_> {
    /// On the director's rank: does `task` with its team, up to `deadline`.
    pub fn lead(&self, task: Task, deadline: Option<Instant>) -> Result<()> {
        self.perform(self.team.share(&task)?, deadline)
    }

    /// On every other rank: does the director's tasks, up to a pause.
    pub fn follow(&self) -> Result<()> {
        loop {
            let mut task = Task::Pause;
            if self.team.is_first() {
                task = self.world.receive()?;
                while task != Task::Pause && self.world.has_message() {
                    task = self.world.receive()?;
                }
            }
            match self.team.share(&task)? {
                Task::Pause => return Ok(()),
                task => self.perform(task, self.control.deadline)?,
            }
        }
    }

    fn is_called_away(&self) -> bool {
        self.control.is_over() || self.world.has_message()
    }

    fn perform(&self, task: Task, deadline: Option<Instant>) -> Result<()> {
        let result = match task {
            Task::Seeds => self.follow_seeds(deadline),
            Task::Sample(bias) => self.sample(bias, deadline),
            Task::Pause => Ok(()),
        };
        result
            .or_else(|error| if matches!(error, Error::Interrupted) { Ok(()) } else { Err(error) })
    }

    fn directory(&self) -> &Path {
        &self.ledger.settings.output.directory
    }

    /// The start of the names of files that hold states, which belong to one box.
    fn state_name(&self, kind: &str) -> String {
        format!("{kind}-of-{}-atoms-", self.start.particles.ids.len())
    }

    fn own_file(&self, kind: &str) -> PathBuf {
        self.directory().join(SEEDING).join(format!("{}{}.json", self.state_name(kind), self.index))
    }

    /// What `read` gives on the team's first rank.
    fn shared<T: Serialize + DeserializeOwned>(
        &self,
        read: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let own = self.team.is_first().then(|| read().map(|value| [value])).transpose()?;
        let [value] = self
            .team
            .share(&own)?
            .ok_or_else(|| Error::Failure("the first rank sent nothing".into()))?;
        Ok(value)
    }

    /// A nucleus near `size`: the user's, or a new sphere of the crystal.
    fn seed(&self, bench: &Bench, size: f64) -> Result<State> {
        let source: Source = self.shared(|| read_json(&self.directory().join(SOURCE)))?;
        source.seed(bench, &self.start.state, size)
    }

    fn follow_seeds(&self, deadline: Option<Instant>) -> Result<()> {
        let (fates_path, shot_path) =
            (campaign::fates_path(self.directory(), self.index), self.own_file("seed"));
        let mut own: Fates = self.shared(|| {
            if fates_path.exists() { read_json(&fates_path) } else { Ok(Fates::default()) }
        })?;
        // A seed whose fate is recorded has a lower number, so a kill between two writes counts none twice.
        let saved: Option<(usize, Shot)> =
            self.shared(|| shot_path.exists().then(|| read_json(&shot_path)).transpose())?;
        let mut current =
            saved.filter(|(number, _)| *number == own.fates.len()).map(|(_, shot)| shot);
        let (is_called_away, interval) = (
            || self.is_called_away(),
            self.ledger.settings.output.checkpoint_seconds.clamp(1.0, 1e6),
        );
        while self
            .team
            .decide(!is_called_away() && deadline.is_none_or(|deadline| Instant::now() < deadline))
        {
            let (clock, number) =
                (Instant::now(), self.team.agree(own.fates.len() as f64) as usize);
            let bench = self.start.bench(
                self.team,
                &format!("team {}, seed {number}", self.index),
                &is_called_away,
            );
            let mut shot = current.take().map_or_else(|| self.new_shot(&bench), Ok)?;
            let pause = Instant::now() + Duration::from_secs_f64(interval);
            shot.advance(&bench, deadline.map_or(pause, |deadline| deadline.min(pause)))?;
            own.core_hours += clock.elapsed().as_secs_f64() * self.team.size() as f64 / 3600.0;
            own.fates.extend(shot.fate);
            if self.team.is_first() {
                match shot.fate {
                    Some(_) => shot.descent.iter().try_for_each(|(size, state)| {
                        write_json(&self.own_file(&format!("rung-{}", rung(*size))), state)
                    })?,
                    None => write_json(&shot_path, &(number, &shot))?,
                }
                write_json(&fates_path, &own)?;
            }
            current = self.team.decide(shot.fate.is_none()).then_some(shot);
        }
        Ok(())
    }

    fn new_shot(&self, bench: &Bench) -> Result<Shot> {
        let (delta_mu, capacity) = (self.ledger.settings.campaign.delta_mu, self.ledger.capacity());
        let size = self.shared(|| {
            let fates = campaign::read_fates(self.directory())?.fates;
            Ok(Seeds::new(&fates, delta_mu, capacity).next_size(bench.random("size").random()))
        })?;
        Ok(Shot::new(self.seed(bench, size)?, size))
    }

    /// A state of another walker of the run, or of a seed on its way down.
    fn borrowed_state(&self, run: &Path, bias: Option<Bias>) -> Result<Option<State>> {
        let pick = |paths: Vec<PathBuf>| paths.get(self.index % paths.len().max(1)).cloned();
        if let Some(checkpoint) =
            pick(store::walker_directories(run)).and_then(|walker| store::peek(&walker))
        {
            return Ok(Some(checkpoint.state));
        }
        let on_rung = |rung: i64| {
            pick(campaign::named(
                &self.directory().join(SEEDING),
                &self.state_name(&format!("rung-{rung}")),
            ))
        };
        let nearest = bias.and_then(|bias| {
            [0, 1, -1, 2].into_iter().find_map(|step| on_rung(rung(bias.target) + step))
        });
        nearest.map(|path| read_json(&path)).transpose()
    }

    fn start_walker(&self, run: &Path, settings: &Settings) -> Result<()> {
        let is_called_away = || self.is_called_away();
        let bench = self.start.bench(
            self.team,
            &format!("{}, team {}", run_name(settings.bias), self.index),
            &is_called_away,
        );
        let state = match (self.shared(|| self.borrowed_state(run, settings.bias))?, settings.bias)
        {
            (Some(state), Some(bias)) => seeding::approach(&bench, state, bias)?,
            (None, Some(bias)) => seeding::approach(&bench, self.seed(&bench, bias.target)?, bias)?,
            (state, None) => state.unwrap_or_else(|| self.start.state.clone()),
        };
        if self.team.is_first() {
            Store::open(&settings.output.directory)?
                .save(&self.start.checkpoint(settings.clone(), state)?)?;
        }
        Ok(())
    }

    fn sample(&self, bias: Option<Bias>, deadline: Option<Instant>) -> Result<()> {
        let run = self.directory().join(run_name(bias));
        let mut settings = Settings { bias, ..self.start.system.settings.clone() };
        settings.output.directory = walker_directory(&run, self.index);
        // Each walker is a run of its own, so it needs its own seed.
        settings.sampling.seed = settings.sampling.seed.wrapping_add((self.index as u64) << 40);
        if self.team.decide(self.is_called_away()) {
            return Ok(());
        } else if self.team.decide(!store::has_checkpoint(&settings.output.directory)) {
            self.start_walker(&run, &settings)?;
        }
        let stop = AtomicBool::new(false);
        let update = |_: &Update| stop.store(self.is_called_away(), Ordering::Relaxed);
        let control = Control { stop: &stop, deadline, update: &update, announces: false };
        match job::run(self.team, &settings, &control, self.suspect) {
            Err(Error::Failure(message)) if message.starts_with(FROZEN) => {
                Err(too_cold(&match bias {
                    None => "the liquid froze unaided".into(),
                    Some(bias) => format!(
                        "the window at {} could not keep the liquid from freezing",
                        bias.target
                    ),
                }))
            }
            result => result.map(drop).map_err(|error| {
                if error.to_string().starts_with("LAMMPS") {
                    error
                } else {
                    error.at(run.display())
                }
            }),
        }
    }
}
