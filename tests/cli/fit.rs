use serde_json::Value;

use crate::common::{Folder, number, project_file};

const WINDOWS: [(u32, f64); 4] = [(17, 0.1144), (35, 0.0437), (52, 0.0257), (70, 0.0173)];

fn data(name: &str) -> String {
    project_file(&format!("tests/data/{name}"))
}

fn series(target: u32) -> Vec<f64> {
    std::fs::read_to_string(data(&format!("series/n{target}.csv")))
        .unwrap()
        .lines()
        .skip(1)
        .map(|line| line.parse().unwrap())
        .collect()
}

fn reference() -> Value {
    Folder::new().run(&["fit", &data("series/fit.toml"), "--json"]).json()
}

/// The real series and their file, to edit.
fn copy() -> Folder {
    let folder = Folder::new();
    for name in ["fit.toml", "liquid.csv", "n17.csv", "n35.csv", "n52.csv", "n70.csv"] {
        folder.write(name, std::fs::read(data(&format!("series/{name}"))).unwrap());
    }
    folder
}

fn fit_edited(folder: &Folder, edits: &[(&str, &str)]) -> crate::common::Finished {
    folder.write(
        "edited.toml",
        edits.iter().fold(folder.read("fit.toml"), |text, (from, to)| text.replace(from, to)),
    );
    folder.run(&["fit", "edited.toml", "--json"])
}

#[test]
fn histograms_give_scipys_fit() {
    let expected: Value =
        serde_json::from_str(&std::fs::read_to_string(data("fit/expected.json")).unwrap()).unwrap();
    for (row, expected) in expected.as_object().unwrap() {
        let found =
            Folder::new().run(&["fit", &data(&format!("fit/{row}/fit.toml")), "--json"]).json();
        for key in ["barrier", "critical_size", "g2", "g1", "g0", "glue_size"] {
            assert!((number(&found[key]) - number(&expected[key])).abs() < 1e-3, "{row}: {key}");
        }
        assert!(found["warnings"].to_string().contains("independent"));
    }
}

#[test]
fn real_series_give_the_known_barrier_and_error() {
    let found = reference();
    assert!(
        (number(&found["barrier"]) - 22.9).abs() < 0.3
            && (number(&found["barrier_error"]) - 0.5).abs() < 0.1
    );
    assert!((number(&found["critical_size"]) - 70.0).abs() < 2.0 && found["provisional"] == false);
}

#[test]
fn without_the_liquid_there_is_only_a_critical_size() {
    let found = fit_edited(&copy(), &[("[liquid]\nhistogram = \"liquid.csv\"", "")]).json();
    assert!(found["barrier"].is_null() && found["critical_size"] == reference()["critical_size"]);
}

#[test]
fn a_stuck_window_is_named_and_a_downhill_slope_has_no_barrier() {
    let folder = copy();
    fit_edited(
        &folder,
        &[
            ("target = 70", "target = 20"),
            ("target = 52", "target = 10"),
            ("target = 35", "target = 5"),
            ("target = 17", "target = 1"),
        ],
    )
    .expect(3, &["no barrier"]);
    folder.write("n35.csv", format!("size\n{}", "31\n".repeat(5000)));
    fit_edited(&folder, &[]).expect(2, &["n35.csv is stuck at size 31"]);
}

#[test]
fn the_report_keeps_names_as_text_and_the_profile_peaks_at_the_barrier() {
    let folder = copy();
    folder
        .write("<script>&.csv", folder.read("n17.csv"))
        .write("fit.toml", folder.read("fit.toml").replace("n17.csv", "<script>&.csv"));
    let text = folder
        .run(&["fit", "fit.toml", "--report", "out.html", "--profile", "out.csv"])
        .expect(0, &[])
        .stdout;
    assert!(text.contains("CNT estimate   21.8 kT"), "{text}");
    let page = folder.read("out.html");
    assert!(
        page.contains("&lt;script&gt;&amp;.csv")
            && !page.contains("<script")
            && page.matches("<svg").count() == 3
    );
    let peak = folder
        .read("out.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(1).unwrap().parse().unwrap())
        .fold(0.0, f64::max);
    assert!((peak - number(&reference()["barrier"])).abs() < 1e-3);
    folder.run(&["fit", "fit.toml", "--profile", "n35.csv"]).expect(2, &["would be overwritten"]);
}

#[test]
fn a_plumed_file_loses_its_overlap_and_its_bias_checks_the_spring() {
    const KT: f64 = 1.788;
    let (folder, sizes) = (copy(), series(35));
    let row = |time: usize, size: f64| {
        format!(" {time}.000000 {size:.6} {:.6}\n", 0.5 * KT * 0.0437 * (size - 35.0).powi(2))
    };
    let rows = |range: std::ops::Range<usize>| {
        range.map(|time| row(time, sizes[time] + 1e-4)).collect::<String>()
    };
    let (header, lost): (_, String) = (
        "#! FIELDS time n umbrella.bias\n#! SET min_n 0\n",
        (5000..5300).map(|time| row(time, 99.5)).collect(),
    );
    folder.write(
        "COLVAR",
        format!("{header}{}{lost}{header}{}", rows(0..5000), rows(5000..sizes.len())),
    );
    let colvar = ("\"n35.csv\"", "\"COLVAR\"\ncolumn = \"n\"");
    let thermal = ("delta_mu", "thermal_energy = 1.788\ndelta_mu");
    for spring in ["spring = 0.0437", "kappa = 0.0781356"] {
        let found = fit_edited(&folder, &[colvar, thermal, ("spring = 0.0437", spring)]).json();
        assert!((number(&found["barrier"]) - number(&reference()["barrier"])).abs() < 0.01);
        assert!(found["warnings"].to_string().contains("300 rows overlap"));
    }
    fit_edited(&folder, &[colvar]).expect(2, &["disagrees", "1.7880", "thermal_energy"]);
    fit_edited(&folder, &[colvar, thermal, ("0.0437", "0.0781")])
        .expect(2, &["disagrees", "spring = 0.0437"]);
    fit_edited(&folder, &[colvar, thermal, ("target = 35", "target = 37")])
        .expect(2, &["disagrees"]);
    folder.write("COLVAR", "#! FIELDS\n0 31\n1 31\n");
    fit_edited(&folder, &[("\"n35.csv\"", "\"COLVAR\"")]).expect(2, &["stuck at size 31"]);
}

#[test]
fn a_series_with_restarts_gives_the_unbroken_ones_barrier() {
    let (folder, sizes, expected) = (copy(), series(35), reference());
    let rows = |range: std::ops::Range<usize>, time: fn(usize) -> usize| {
        range
            .map(|at| format!("{} {} {}\n", time(at), sizes[at] + 4.0, sizes[at]))
            .collect::<String>()
    };
    let (all, step) = (sizes.len(), |at| 10 * at);
    let (start, rest) = (rows(0..5100, step), rows(5000..all, step));
    let (plumed, plain) = ("#! FIELDS time n N\n", "Step n N\n(fs) - -\n");
    for (text, told) in [
        (format!("{plain}{start}{rest}"), "100 rows overlap"),
        (format!("{plain}{start}51000 3{}", rows(4999..all, step)), "cut off"),
        (format!("{plain}{start}510{plain}{rest}"), "cut off"),
        (format!("{plumed}{start}51000 35 3{plumed}{rest}"), "cut off"),
        (format!("{plumed}{}{} 35 3", rows(0..all, step), step(all)), "cut off"),
        (format!("{plumed}{}", rows(0..all, |at| at % 4000)), ""),
        (format!("{plumed}{}", rows(0..all, |_| 0)), ""),
    ] {
        let found = fit_edited(
            folder.write("COLVAR", &text),
            &[("\"n35.csv\"", "\"COLVAR\"\ncolumn = \"N\"")],
        )
        .json();
        assert_eq!(found["barrier"], expected["barrier"], "{:.40}", text);
        assert!(found["warnings"].to_string().contains(told), "{told}");
    }
}

#[test]
fn the_papers_folders_are_read_and_cumulative_histograms_are_not_summed() {
    let folder = Folder::new();
    for (target, spring) in WINDOWS {
        let rows: String = series(target)
            .iter()
            .enumerate()
            .map(|(step, size)| format!("{step}  -10.5  {size}\n"))
            .collect();
        folder.write(
            &format!("results/n{target}/run/0/thermo.dat"),
            format!("# a run\nstep energy nucleus_size\n{rows}"),
        );
        folder.write(
            &format!("results/n{target}/run/0/args.dat"),
            format!("# arguments\ntarget_size {target}\nbias_width {}\n", spring.powf(-0.5)),
        );
        folder.write(
            &format!("results/n{target}/run/0/nucleus_size_hist_step_10.csv"),
            "nucleus_size,count\n500,100000\n",
        );
    }
    folder.write("results/n0/run/0/args.dat", "target_size 0\nbias_width inf\n");
    let liquid = std::fs::read_to_string(data("series/liquid.csv")).unwrap();
    for step in 1..=12 {
        let scaled = liquid
            .lines()
            .skip(1)
            .map(|line| line.split_once(',').unwrap())
            .map(|(size, count)| format!("{size},{}\n", step * count.parse::<u64>().unwrap()));
        folder.write(
            &format!("results/n0/run/0/nucleus_size_hist_step_{step}.csv"),
            format!("nucleus_size,count\n{}", scaled.collect::<String>()),
        );
    }
    let fit = || folder.run(&["fit", "results", "--delta-mu", "0.62478", "--json"]);
    let (cumulative, expected) = (fit().json(), reference());
    folder.write(
        "results/n0/run/0/nucleus_size_hist_processed.csv",
        liquid.replace("size", "nucleus_size"),
    );
    for found in [&cumulative, &fit().json()] {
        assert!((number(&found["barrier"]) - number(&expected["barrier"])).abs() < 1e-6);
    }
    assert!(
        (number(&cumulative["glue_error"]) * 12.0_f64.sqrt() / number(&expected["glue_error"])
            - 1.0)
            .abs()
            < 1e-6
    );
    let with_temperature = |target: u32, temperature: &str| {
        let path = format!("results/n{target}/run/0/args.dat");
        folder.write(&path, folder.read(&path) + "temperature " + temperature + "\n");
    };
    with_temperature(35, "215.1");
    with_temperature(52, "2.151e2");
    fit().expect(0, &[]);
    with_temperature(70, "225");
    fit().expect(2, &["cannot be fitted together", "`temperature` 225"]);
    std::fs::remove_file(folder.path("results/n17/run/0/thermo.dat")).unwrap();
    fit().expect(2, &["cumulative and correlated"]);
}

#[test]
fn slips_in_the_file_are_refused() {
    let folder = copy();
    folder.write("clock.csv", "time\n31\n32\n").write("wide.csv", "a,b,c\n1,2,3\n");
    let cases = [
        ("spring = 0.0437", "sprung = 0.0437", "nearest known key is `spring`"),
        ("spring = 0.0437", "spring = 0.0437\nwidth = 4.8", "must be given once"),
        ("0.62478", "-0.62478", "line 1"),
        ("\"n35.csv\"", "[\"n35.csv\", \"n35.csv\"]", "would count twice"),
        ("n35.csv", "missing.csv", "line 14"),
        ("n35.csv", "liquid.csv", "this is a histogram"),
        ("n35.csv", "wide.csv", "Its columns are: a, b, c"),
        ("n35.csv", "clock.csv", "Its columns are: time"),
    ];
    for (from, to, cause) in cases {
        fit_edited(&folder, &[(from, to)]).expect(2, &[cause]);
    }
}

#[test]
fn the_plan_is_not_rounded() {
    let found = Folder::new()
        .run(&["plan", "--critical-size", "70", "--delta-mu", "0.62478", "--json"])
        .json();
    assert_eq!(found["windows"][0]["target"], 17.5);
    assert!((number(&found["windows"][3]["spring"]) - 2.0 * 0.62478 / 70.0).abs() < 1e-12);
}

#[test]
fn the_stored_rows_of_the_paper_refit_to_their_results() {
    let rows =
        std::fs::read_dir(project_file("results/paper")).unwrap().map(|row| row.unwrap().path());
    let rows: Vec<_> = rows.filter(|row| row.is_dir()).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let stored: Value =
            serde_json::from_slice(&std::fs::read(row.join("result.json")).unwrap()).unwrap();
        let found =
            Folder::new().run(&["fit", row.join("fit.toml").to_str().unwrap(), "--json"]).json();
        // Thinning drops some of the fast noise's samples.
        let change = number(&found["barrier"]) - number(&stored["barrier"]);
        assert!(
            change.abs() < 0.6 * number(&stored["barrier_error"]),
            "{}: {change}",
            row.display()
        );
    }
}
