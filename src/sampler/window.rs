//! One window, on any engine: the loop over cycles, its records and its checkpoints.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use vus_core::error::{Error, Result};
use vus_core::warning::Warning;
use vus_md::Integrator;
use vus_particles::formats::write_frame;
use vus_particles::substrate::Contact;
use vus_results::records::MoveCounts;
use vus_results::settings::ENDLESS;
use vus_results::store::{Checkpoint, Header, Progress, Recorder, Row, Store, Summary};

use super::health::Health;
use crate::sampler::{Chain, Outcome, Sampler};

/// Where the chain stands, for a progress bar.
pub struct Update {
    pub moves: MoveCounts,
    pub size: f64,
    /// The last cycle whose trajectory has started.
    pub started: u64,
}

pub struct Control<'a> {
    pub stop: &'a AtomicBool,
    pub deadline: Option<Instant>,
    pub update: &'a dyn Fn(&Update),
    /// A window pauses here, if its own `cycles` do not end it sooner.
    pub last_cycle: u64,
    /// Whether a job says in the log what it runs.
    pub announces: bool,
}

impl Control<'_> {
    pub fn is_over(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

pub struct Window<'a> {
    pub sampler: Sampler<'a>,
    pub chain: Chain,
    /// On the first rank only.
    pub store: Option<&'a Store>,
    pub header: Header,
    pub summary: Summary,
    /// The atoms that the order parameter counts.
    pub selection: &'a [usize],
    /// Cycles whose trajectory is known to kill the engine.
    pub blow_ups: Vec<u64>,
}

/// What the first rank tells the others after each cycle.
#[derive(Clone, Copy, PartialEq, strum::FromRepr)]
enum Next {
    Cycle,
    Checkpoint,
    Stop,
    Fail,
}

impl Window<'_> {
    /// Runs until the cycles are done or `control` says stop. The summary then says
    /// [`Progress::Stopped`]: only the caller knows when the run's last file is written.
    pub fn run(&mut self, control: &Control) -> Result<()> {
        let output = self.header.settings.output.clone();
        let cycles = self.header.settings.sampling.cycles.min(control.last_cycle);
        let mut clock = Instant::now();
        // The first checkpoint claims the directory before any other file is in it.
        if self.chain.moves.cycles == 0 {
            self.checkpoint(None, &mut clock)?;
            self.write_results(Next::Cycle, None)?;
        }
        let open = |store| {
            Recorder::open(
                store,
                self.header.lengths,
                self.sampler.bias.is_none(),
                output.snapshot_every.is_some(),
            )
        };
        let mut recorder = self.store.map(open).transpose()?;
        self.write_results(Next::Cycle, None)?;

        let is_in_campaign = self.header.settings.sampling.cycles == ENDLESS;
        let (mut health, mut failure, mut flushed) =
            (Health::new(is_in_campaign), None::<Error>, clock);
        let (terms, tests_energy) = (
            self.header.settings.order.transition().terms(),
            self.sampler.dynamics.integrator == Integrator::Nve,
        );
        let (mut slowest, mut saving) = (None, Duration::ZERO);
        loop {
            // The last checkpoint and the final state take time too.
            let needed =
                Duration::from_secs_f64(1.25 * slowest.unwrap_or(self.header.cycle_seconds))
                    + 3 * saving;
            let is_late =
                control.deadline.is_some_and(|deadline| Instant::now() + needed > deadline);
            let is_due = clock.elapsed().as_secs_f64() >= output.checkpoint_seconds;
            let next = match () {
                () if failure.is_some() => Next::Fail,
                () if self.chain.moves.cycles >= cycles || control.is_over() || is_late => {
                    Next::Stop
                }
                () if is_due && slowest.is_some() => Next::Checkpoint,
                () => Next::Cycle,
            };
            let next = Next::from_repr(self.sampler.team.agree(f64::from(next as u8)) as usize)
                .unwrap_or(Next::Fail);
            if next != Next::Cycle {
                let started = Instant::now();
                // Forgotten if no cycle ran, so that one slow job cannot block all later ones.
                self.header.cycle_seconds = slowest.unwrap_or(0.5 * self.header.cycle_seconds);
                self.checkpoint(recorder.as_mut(), &mut clock)?;
                self.write_results(next, failure.as_ref())?;
                saving = started.elapsed();
            }
            match next {
                Next::Stop => return Ok(()),
                Next::Fail => {
                    return Err(
                        failure.unwrap_or(Error::Failure("the first rank stopped the run".into()))
                    );
                }
                Next::Cycle | Next::Checkpoint => {}
            }

            let (started, cycle) = (Instant::now(), self.chain.moves.cycles + 1);
            (control.update)(&Update {
                moves: self.chain.moves,
                size: self.chain.size(),
                started: cycle,
            });
            let outcome = self.sampler.cycle(&mut self.chain, self.blow_ups.contains(&cycle))?;
            slowest = Some(started.elapsed().as_secs_f64().max(0.99 * slowest.unwrap_or(0.0)));
            if let Some(recorder) = &mut recorder {
                self.record(recorder, &outcome)?;
                failure = health.observe(&self.chain, &outcome, tests_energy, terms);
                if flushed.elapsed() > Duration::from_secs(1) {
                    recorder.flush()?;
                    flushed = Instant::now();
                }
            }
        }
    }

    fn record(&mut self, recorder: &mut Recorder, outcome: &Outcome) -> Result<()> {
        let Chain { state, clusters, moves } = &self.chain;
        let contact =
            self.sampler.particles.slab().filter(|_| self.summary.surface.is_some()).map(|slab| {
                slab.contact(&state.frame.cell, &clusters.nucleus(&state.frame, self.selection))
            });
        let Contact { is_attached, bridges } = contact.unwrap_or_default();
        let touches_image = clusters.touches_image || bridges;
        recorder.row(&Row {
            cycle: moves.cycles,
            time: moves.cycles as f64 * self.sampler.dynamics.duration(),
            size: self.chain.size(),
            trial_size: outcome.trial_size,
            accepted: outcome.accepted,
            delta_h: outcome.delta_h,
            potential_energy: state.potential_energy,
            volume: state.frame.cell.volume(),
            touches_image,
            trial_temperature: outcome.trial_temperature,
        })?;
        self.header.touching_cycles += u64::from(touches_image);
        self.header.attached_cycles += u64::from(is_attached);
        if self.sampler.bias.is_none() {
            let counts = clusters.counts();
            recorder.counts(moves.cycles, &counts)?;
            for (size, count) in counts {
                *self.header.counts.entry(size).or_default() += count;
            }
        }
        if self.header.settings.output.snapshot_every.is_some_and(|every| moves.cycles % every == 0)
        {
            let particles = self.sampler.particles;
            let (mut nucleus, mut cluster) =
                (vec![0.0; particles.ids.len()], vec![0.0; particles.ids.len()]);
            for (&atom, &label) in self.selection.iter().zip(&clusters.labels) {
                (nucleus[atom], cluster[atom]) = (f64::from(label == 1), f64::from(label));
            }
            recorder.snapshot(|file| {
                write_frame(
                    file,
                    moves.cycles,
                    &state.frame,
                    &particles.ids,
                    &particles.types,
                    &[("nucleus", &nucleus), ("cluster", &cluster)],
                )
            })?;
        }
        Ok(())
    }

    fn checkpoint(&mut self, recorder: Option<&mut Recorder>, clock: &mut Instant) -> Result<()> {
        let memory = self.sampler.engine.save(&self.chain.state)?;
        self.header.moves = self.chain.moves;
        self.header.core_seconds +=
            std::mem::replace(clock, Instant::now()).elapsed().as_secs_f64()
                * self.sampler.team.size() as f64;
        let Some(store) = self.store else { return Ok(()) };
        self.header.lengths = recorder.map_or(Ok(self.header.lengths), Recorder::sync)?;
        store.save(&Checkpoint {
            header: self.header.clone(),
            state: self.chain.state.clone(),
            memory,
        })
    }

    fn write_results(&mut self, next: Next, failure: Option<&Error>) -> Result<()> {
        let Some(store) = self.store else { return Ok(()) };
        if self.sampler.bias.is_none() {
            store.write_counts(&self.header.counts)?;
        }
        let (moves, dynamics) = (&self.chain.moves, self.sampler.dynamics);
        let moves_volume = dynamics.moves_volume();
        self.summary = Summary {
            state: match next {
                Next::Cycle | Next::Checkpoint => Progress::Running,
                Next::Stop => Progress::Stopped,
                Next::Fail => Progress::Failed,
            },
            cycles: moves.cycles,
            acceptance: moves.acceptance(),
            volume_acceptance: moves_volume
                .then(|| moves.volume_accepted as f64 / moves.volume_moves.max(1) as f64),
            volume_step: moves_volume.then_some(moves.volume_step),
            diverged: moves.diverged,
            size: self.chain.size(),
            core_hours: self.header.core_seconds / 3600.0,
            ..self.summary.clone()
        };
        self.summary
            .surface
            .iter_mut()
            .for_each(|own| own.attached_cycles = self.header.attached_cycles);
        let (count, cycles) = (self.header.touching_cycles, moves.cycles);
        let touching =
            (count > 0).then_some(Warning::TouchesImage { count, cycles, is_rare: false });
        let doubts = self.summary.doubts().chain(touching).map(|doubt| doubt.to_string());
        self.summary.warnings = failure.map(Error::to_string).into_iter().chain(doubts).collect();
        store.write_summary(&self.summary)
    }
}
