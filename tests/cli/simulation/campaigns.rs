//! Campaigns, in boxes and budgets too small for a good barrier. Most are stopped by a signal, so
//! these tests assert only what holds however far one gets.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::*;
use crate::common::number;

const CAMPAIGN: &str = "system.deck = 'in.water'; system.temperature = 215.1; system.pressure = 0; order.cutoff = 3.51; order.threshold = 0.391;
    sampling.integrator = 'unset'; sampling.steps = 'unset'; sampling.cycles = 'unset'; campaign.crystal = 'ice-ih'; campaign.delta_mu = 0.625;
    output.checkpoint_seconds = 0.2";

/// With a deck of 8 × `edge`³ mW particles.
pub fn water(edge: u32) -> Folder {
    let folder = Folder::new();
    folder.run(&["init", "mw", "."]).expect(0, &[]);
    let deck = folder.read("in.mw").replace(
        "region box block 0 40 0 40 0 40\ncreate_box 1 box",
        &format!("lattice diamond 6.2\nregion box block 0 {edge} 0 {edge} 0 {edge}\ncreate_box 1 box\ncreate_atoms 1 box"),
    );
    folder.write("in.water", deck);
    folder
}

impl Folder {
    pub fn campaign(&self, changes: &str) -> String {
        self.window("out", &format!("{CAMPAIGN}; {changes}"))
    }

    pub fn stored(&self, name: &str) -> Value {
        std::fs::read(self.path("out").join(name))
            .map_or(Value::Null, |bytes| serde_json::from_slice(&bytes).unwrap())
    }

    /// Runs the campaign until `is_far_enough`, and then sends `signal` to every rank.
    pub fn interrupt(
        &self,
        ranks: usize,
        file: &str,
        signal: &str,
        is_far_enough: &dyn Fn() -> bool,
    ) -> Finished {
        let mut command = self.launcher(ranks);
        let mut child =
            command.arg(file).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (clock, mut has_arrived) = (Instant::now(), false);
        while !has_arrived && clock.elapsed().as_secs() < 280 && child.try_wait().unwrap().is_none()
        {
            std::thread::sleep(Duration::from_millis(20));
            has_arrived = is_far_enough();
        }
        let id = child.id().to_string();
        let children =
            std::fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap_or_default();
        let targets = if ranks == 1 { id } else { children };
        self.command("sh").args(["-c", &format!("kill -{signal} {targets}")]).output().unwrap();
        let finished = Finished::from(child.wait_with_output().unwrap());
        assert!(has_arrived, "{}", finished.stderr);
        finished
    }

    /// Each walker's rows, up to its last checkpoint.
    fn saved_rows(&self) -> BTreeMap<PathBuf, Vec<String>> {
        let inside = |path: PathBuf| {
            std::fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path())
        };
        let walkers = inside(self.path("out")).flat_map(|run| inside(run.clone()).chain([run]));
        let rows = |walker: PathBuf| {
            let name = walker.to_str().unwrap();
            let cycles = self.saved_cycles(name) as usize;
            let rows = self.series(name).lines().skip(1).take(cycles).map(String::from).collect();
            (walker.strip_prefix(self.path("out")).unwrap().to_owned(), rows)
        };
        let has_started = |walker: &PathBuf| {
            ["summary.json", "series.csv"].iter().all(|name| walker.join(name).exists())
        };
        walkers.filter(has_started).map(rows).collect()
    }

    fn saved_total(&self) -> usize {
        self.saved_rows().values().map(Vec::len).sum()
    }

    /// In the order of the seeds; null for one that is under way.
    fn fates(&self) -> Vec<Value> {
        let shots = (0..).map(|index| self.stored(&format!("seeding/seed-{index}.json")));
        shots.take(40).map(|shot| shot["fate"].clone()).collect()
    }

    fn fate_count(&self) -> usize {
        self.fates().iter().filter(|fate| !fate.is_null()).count()
    }
}

/// So short a trajectory makes a cycle cheap.
const QUICK: &str = "system.replicate = [1, 1, 1]; sampling.steps = 6; sampling.timestep = 12; sampling.stages = 3; campaign.walkers = 4";
/// The cycles of the first round: 600 for each of four walkers in five runs.
const FIRST_ROUND: usize = 12_000;

#[test]
fn seeds_meet_the_same_fates_on_any_ranks_killed_or_not() {
    let [unbroken, killed] = [water(4), water(4)];
    let file = unbroken.campaign("system.replicate = [1, 1, 1]");
    unbroken.interrupt(1, &file, "TERM", &|| unbroken.fate_count() >= 5).expect(75, &[]);
    killed.campaign("system.replicate = [1, 1, 1]");
    killed.interrupt(2, &file, "KILL", &|| killed.stored("campaign.json")["stage"] == "preparing");
    for (ranks, count) in [(2, 1), (3, 5)] {
        killed.interrupt(ranks, &file, "KILL", &|| killed.fate_count() >= count);
    }
    let both = unbroken.fates().into_iter().zip(killed.fates());
    let both: Vec<_> = both.filter(|(a, b)| !a.is_null() && !b.is_null()).collect();
    assert!(both.len() >= 3 && both.iter().all(|(a, b)| a == b), "{both:?}");

    // A budget that ends before there is an estimate is a pause, with a report.
    let spent = unbroken.campaign("system.replicate = [1, 1, 1]; campaign.core_hours = 1e-6");
    unbroken.run(&[&spent]).expect(75, &["`core_hours` is spent", "raise it"]);
    assert!(unbroken.read("out/report.html").contains("seeds grew"));
    assert!(!unbroken.path("out/result.json").exists());
}

#[test]
#[ignore = "needs too much time for the suite"]
fn walkers_give_the_same_samples_on_any_ranks_killed_or_not() {
    let ([unbroken, killed], changes) =
        ([water(4), water(4)], format!("{QUICK}; campaign.critical_size_guess = 30"));
    let (file, enough) = (unbroken.campaign(&changes), FIRST_ROUND * 3 / 2);
    let log =
        unbroken.interrupt(1, &file, "TERM", &|| unbroken.saved_total() > enough).expect(75, &[]);
    killed.campaign(&changes);
    for (ranks, total) in [(2, 1000), (5, 6000), (3, enough)] {
        killed.interrupt(ranks, &file, "KILL", &|| killed.saved_total() > total);
    }
    let (first, mut compared) = (unbroken.saved_rows(), 0);
    for (walker, rows) in killed.saved_rows() {
        let pairs: Vec<_> = rows.iter().zip(first.get(&walker).into_iter().flatten()).collect();
        assert!(pairs.iter().all(|(a, b)| a == b), "{}", walker.display());
        compared += pairs.len();
    }
    assert!(compared > FIRST_ROUND, "{compared}");
    let check = unbroken.run(&["check", &file, "--json"]).json();
    assert!(check["measured"] == true && number(&check["crossing_cycles"]) > 0.0);

    let status = unbroken.run(&["status", "out", "--json"]).json();
    assert!(status["state"] == "stopped" && status["stage"] == "sampling");
    assert!(log.stderr.contains(&format!("with {} cycles", status["cycles"])), "{}", log.stderr);
    assert!(status["windows"].as_array().unwrap().iter().all(|window| window["walkers"] == 4));
    assert!(!unbroken.path("out/result.json").exists());
    let warmer = unbroken.campaign(&format!("{changes}; system.temperature = 220"));
    unbroken.run(&[&warmer]).expect(2, &["temperature"]);
}

#[test]
fn a_damaged_campaign_keeps_every_sample_and_says_what_it_redid() {
    let (folder, changes) = (water(4), format!("{QUICK}; campaign.critical_size_guess = 30"));
    let file = folder.campaign(&changes);
    folder
        .interrupt(1, &file, "TERM", &|| folder.saved_total() > 4000)
        .expect(75, &["this round needs 12000 more cycles"]);
    // The first round is not over, so there may be no fit yet.
    let check = folder.run(&["check", &file, "--json"]).json();
    let pilot = &folder.stored("campaign.json")["pilot"];
    assert!(check["measured"] == true && check["diffusion_cycles"] == pilot["diffusion_cycles"]);
    let remove = |name: &str| std::fs::remove_file(folder.path("out").join(name)).unwrap();
    let cut = |name: &str| {
        let bytes = std::fs::read(folder.path("out").join(name)).unwrap();
        folder.write(&format!("out/{name}"), &bytes[..bytes.len() / 2]);
    };
    let resume = |phrases: &[&str]| {
        let (before, total) = (folder.saved_rows(), folder.saved_total());
        folder
            .interrupt(1, &file, "TERM", &|| folder.saved_total() > total + 700)
            .expect(75, phrases);
        let after = folder.saved_rows();
        assert!(before.values().all(|rows| after.values().any(|kept| kept.starts_with(rows))));
        folder.run(&["status", "out"]).expect(0, &[]);
    };
    cut("campaign.json");
    cut("seeding/source.json");
    cut("liquid/checkpoint");
    remove("liquid/checkpoint.previous");
    resume(&[
        "restored from its copy",
        "source.json is lost, so the pilot is redone",
        "a new walker takes its place",
    ]);

    remove("campaign.json");
    remove("seeding/campaign-copy.json");
    folder
        .run(&[&folder.campaign(&format!("{changes}; system.temperature = 220"))])
        .expect(2, &["temperature"]);
    folder.campaign(&changes);
    resume(&["It is rebuilt from 5 run(s)"]);
}

#[test]
fn a_guess_that_the_box_cannot_hold_is_lowered_aloud() {
    let folder = water(4);
    let file = folder.campaign("system.replicate = [1, 1, 1]; campaign.critical_size_guess = 90");
    folder
        .interrupt(1, &file, "TERM", &|| folder.stored("campaign.json")["stage"] == "sampling")
        .expect(75, &["`critical_size_guess` is 90, but the box has room for a nucleus of 43"]);
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_campaign_ends_with_a_result_and_a_report_that_keeps_the_users_text_as_text() {
    let folder = water(5);
    folder.write("<b>&.in", folder.read("in.water"));
    let goal = "system.deck = '<b>&.in'; campaign.critical_size_guess = 40; sampling.steps = 9";
    let has_estimate = || {
        std::thread::sleep(Duration::from_secs(1));
        let status = folder.run(&["status", "out", "--json"]).stdout;
        serde_json::from_str::<Value>(&status)
            .is_ok_and(|status| status["core_hours_left"].is_number())
    };
    folder
        .interrupt(1, &folder.campaign(goal), "TERM", &has_estimate)
        .expect(75, &["in boxes of 500, "]);

    let file = folder.campaign(&format!("{goal}; campaign.core_hours = 1e-6"));
    let result = folder.run(&[&file, "--json"]).json();
    assert_eq!(result, folder.stored("result.json"));
    assert!(result["provisional"] == true && result["reached_precision"] == false);
    assert!(result["barrier"].is_number() && result["barrier_interval"].is_null());
    assert!(number(&result["core_hours_used"]) <= number(&result["core_hours"]));
    // From the box that was cut for it. Plain LAMMPS has 30.11 Å³ a particle.
    assert_close(&[number(&result["liquid_density"])], &[1e30 / 30.11], 0.01);
    assert_eq!(result["barrier"], folder.run(&["fit", "out", "--json"]).json()["barrier"]);
    // The deck has 2 fs, and no integrator is stable at 18.
    assert!((6.0..18.0).contains(&number(&result["sampling"]["timestep"])));
    let page = folder.read("out/report.html");
    assert!(page.contains("&lt;b&gt;&amp;.in") && !page.contains("<b>&"));
    assert!(page.contains("<h1>Freezing at T = 215.1 K and P = 0 atm: &lt;b&gt;"));
    assert!(page.contains("10.1063/5.0204540") && !page.contains("src="));
    assert!(folder.read("out/figures/barrier.svg").starts_with("<svg"));
    assert!(folder.read("out/figures/barrier.csv").lines().count() > 30);
}

#[test]
#[ignore = "needs too much time for the suite"]
fn too_warm_and_too_cold_each_end_with_that_diagnosis() {
    let folder = water(4);
    let warm = folder.campaign(
        "system.temperature = 240; system.replicate = [1, 1, 1]; campaign.delta_mu = 0.33",
    );
    folder.run(&[&warm]).expect(1, &["too warm", "`replicate`"]);

    let folder = Folder::new();
    let cold = folder.campaign(&format!(
        "{}; system.pressure = 22; campaign.delta_mu = 1.2",
        repulsive(&folder, 5)
    ));
    folder.run(&[&cold]).expect(1, &["too cold", "raise the temperature"]);
}

/// Writes a deck of 4 × `edge`³ WCA particles, and returns the changes that use it.
pub fn repulsive(folder: &Folder, edge: u32) -> &'static str {
    folder.write(
        "in.repulsive",
        format!(
            "units lj\nlattice fcc 0.76\nregion box block 0 {edge} 0 {edge} 0 {edge}\ncreate_box 1 box\ncreate_atoms 1 box\nmass 1 1\n\
             pair_style lj/cut 1.122462048309373\npair_coeff * * 40 1\npair_modify shift yes\ntimestep 0.001\n"
        ),
    );
    "system.deck = 'in.repulsive'; system.temperature = 1; system.pressure = 12; campaign.crystal = 'fcc'; campaign.delta_mu = 0.41;
     order.method = 'solid-bonds'; order.cutoff = 1.5; order.threshold = 0.7; order.min_bonds = 6"
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_team_of_two_ranks_runs_a_campaign_through_lammps() {
    let folder = Folder::new();
    let system = repulsive(&folder, 5);
    let file = folder.campaign(&format!(
        "{system}; system.engine = 'lammps'; sampling.timestep = 0.002; sampling.steps = 30; campaign.critical_size_guess = 40; campaign.ranks_per_walker = 2; campaign.protocol = 'paper'"
    ));
    let has_sampled = || folder.saved_rows().values().filter(|rows| rows.len() > 10).count() >= 2;
    folder
        .interrupt(2, &file, "USR1", &has_sampled)
        .expect(75, &["1 team(s) on 2 rank(s)", "windows at sizes 10, 20, 30, 40"]);
    assert_eq!(folder.stored("n10-k0.13/summary.json")["ranks"], 2);
}

#[test]
fn a_window_plants_its_own_seed() {
    let folder = water(4);
    let window = "system.deck = 'in.water'; system.temperature = 215.1; system.pressure = 0; system.prepare = 'melt'; order.cutoff = 3.51; order.threshold = 0.391;
        bias.target = 35; bias.spring = 0.05; sampling.timestep = 7; sampling.steps = 50";
    for crystal in ["ice-ih", "ice-ic"] {
        folder.simulate(crystal, &format!("{window}; system.crystal = '{crystal}'"));
        assert!(folder.column(crystal, "size").iter().all(|size| (15.0..60.0).contains(size)));
    }
    folder
        .attempt(1, "fcc", &format!("{window}; system.crystal = 'fcc'"))
        .expect(2, &["`crystal` is not solid"]);
}

#[test]
fn bad_campaigns_are_refused_before_anything_is_written() {
    let folder = water(2);
    let cases = [
        ("campaign.crystal = 'unset'", "`crystal` is required"),
        ("campaign.crystal = 'ice-1h'", "ice-ih"),
        ("campaign.delta_mu = -1", "above 0"),
        ("campaign.precison = 1", "precision"),
        ("campaign.melting_temperature = 274.6", "one too many"),
        ("campaign.delta_mu = 'unset'; campaign.melting_temperature = 200", "must lie above"),
        ("campaign.delta_mu = 'unset'; campaign.phases_from = '.'", "holds phases.json"),
        ("campaign.fill = 'all'", "bridge"),
        ("campaign.protocol = 'quick'", "paper"),
        ("campaign.walkers = 3", "between 4 and"),
        ("bias.target = 3", "a campaign places its own"),
    ];
    for (change, cause) in cases {
        folder.run(&[&folder.campaign(change)]).expect(2, &["out.toml, line", cause]);
        assert!(!folder.path("out").exists());
    }
    folder
        .write("out/thesis.tex", "mine")
        .run(&[&folder.campaign("")])
        .expect(2, &["thesis.tex is in the way"]);
    assert_eq!(std::fs::read_dir(folder.path("out")).unwrap().count(), 1);
}

#[test]
fn check_forecasts_a_range_that_rises_with_the_precision() {
    let folder = water(4);
    let forecast = |precision: f64| {
        let file = folder.campaign(&format!(
            "{QUICK}; campaign.walkers = 'unset'; campaign.precision = {precision}"
        ));
        let check = folder.run(&["check", &file, "--json"]).json();
        let [least, most] = [0, 1].map(|end| number(&check["core_hours_range"][end]));
        assert!(least < number(&check["core_hours"]) && number(&check["core_hours"]) < most);
        assert_eq!(check["measured"], false);
        (least / number(&check["seconds_per_cycle"]), number(&check["useful_ranks"]))
    };
    let [rough, fine] = [1.0, 0.1].map(forecast);
    assert!(fine.0 > 10.0 * rough.0 && fine.1 > rough.1 && (20.0..100.0).contains(&rough.1));
}

/// Fresh velocities in every cycle make a liquid sluggish, as a deep supercooling does.
#[test]
fn check_forecasts_more_cycles_for_a_liquid_that_diffuses_more_slowly() {
    let folder = water(4);
    let forecast = |steps: u32| {
        let file = folder.campaign(&format!("{QUICK}; sampling.steps = {steps}"));
        let check = folder.run(&["check", &file, "--json"]).json();
        let cycles = number(&check["core_hours"]) / number(&check["seconds_per_cycle"]);
        (number(&check["diffusion_cycles"]), cycles)
    };
    let [usual, slow] = [60, 6].map(forecast);
    assert!(usual.0 < 100.0 && slow.0 > 500.0 && slow.1 > 5.0 * usual.1, "{usual:?}, {slow:?}");
}

#[test]
fn a_campaign_of_each_format_opens_and_resumes() {
    for (format, seeds) in [(1, "seeding/fates-0.json"), (2, "seeding/seed-0.json")] {
        let folder = stored_campaign(format);
        let (before, total, stored) =
            (folder.saved_rows(), folder.saved_total(), folder.stored(seeds));
        let status = folder.run(&["status", "out", "--json"]).json();
        let first_fate = if format == 1 { &stored["fates"][0] } else { &stored["fate"] };
        assert!(
            total > 0 && status["cycles"] == total && status["seeding"]["seeds"][0] == *first_fate
        );
        let check = folder.run(&["check", "out.toml", "--json"]).json();
        // These pilots measured no diffusion, and a rehearsal would have.
        assert!(check["diffusion_cycles"].is_null() && check["crossing_cycles"].is_null());
        assert_eq!(
            check["settings"]["sampling"],
            folder.stored("campaign.json")["pilot"]["sampling"]
        );
        if format == 2 {
            let [total, left] = [(&check, "core_hours_range"), (&status, "core_hours_left_range")]
                .map(|(printed, key)| number(&printed[key][1]));
            assert!(
                check["measured"] == true && (left..1.2 * left).contains(&total),
                "{total} {left}"
            );
        }
        // The new walkers catch up first.
        let has_gone_on = || {
            folder
                .saved_rows()
                .iter()
                .any(|(walker, rows)| before.get(walker).is_some_and(|old| old.len() < rows.len()))
        };
        folder.interrupt(1, "out.toml", "TERM", &has_gone_on).expect(75, &[]);
        let after = folder.saved_rows();
        assert!(before.iter().all(|(walker, rows)| after[walker].starts_with(rows)));
    }
}

#[test]
fn fit_and_status_know_that_no_nucleus_grew_from_the_top() {
    let folder = stored_campaign(2);
    let half = serde_json::json!({"sizes": [900, 3], "grew": false});
    let shot = serde_json::json!({"bias": {"target": 900, "spring": 0.01}, "halves": [half, half]});
    let record =
        serde_json::json!({"shots": vec![shot; 50], "paths": [], "interval": 0, "census": {}});
    std::fs::create_dir(folder.path("out/releases")).unwrap();
    folder.write("out/releases/run-0.json", serde_json::json!({"record": record}).to_string());
    for command in ["fit", "status"] {
        let printed = folder.run(&[command, "out", "--json"]).json().to_string();
        assert!(printed.contains("0 of 50 nuclei grew"), "{command}: {printed}");
    }
}

#[test]
fn fit_and_status_name_a_damaged_release_and_its_cure() {
    let folder = stored_campaign(2);
    folder.write("out/releases/run-0.json", "{\"record\": {\"sho");
    for command in ["fit", "status"] {
        folder.run(&[command, "out"]).expect(2, &["releases/run-0.json", "resume the campaign"]);
    }
}

/// With six steps, a campaign of this system had no interval after three times its usual cost.
#[test]
#[ignore = "needs too much time for the suite"]
fn the_pilot_keeps_whole_trajectories_for_water_whatever_the_seed() {
    for seed in [2, 8, 16] {
        let folder = water(4);
        let start = "system.deck = 'in.mw'; system.configuration = 'start/liquid.dump.gz'";
        let file = folder.campaign(&format!("{start}; sampling.seed = {seed}"));
        let sampling = || folder.stored("campaign.json")["pilot"]["sampling"].clone();
        folder.interrupt(1, &file, "KILL", &|| !sampling().is_null());
        let duration = number(&sampling()["steps"]) * number(&sampling()["timestep"]);
        assert!(duration > 450.0, "{}", sampling());
    }
}
