use crate::common::{DECK, Folder, WINDOW};

#[test]
fn a_bad_window_names_the_file_the_line_and_the_cause() {
    let cases = [
        (
            "temperature",
            "temprature",
            3,
            "unknown key `temprature`. The nearest known key is `temperature`",
        ),
        ("= 1.5\npressure", "= -1.5\npressure", 3, "`temperature` must be a number above 0"),
        ("= 1.5\npressure", "= nan\npressure", 3, "`temperature` must be a number above 0"),
        ("pressure", "cycles = 9\npressure", 4, "`cycles`. The keys of this table are `deck`"),
        ("5.0", "\"high\"", 4, "a number or \"none\""),
        ("in.deck", "in.missing", 2, "in.missing, which cannot be read"),
        (
            "pressure",
            "configuration = \"missing.data\"\npressure",
            4,
            "missing.data, which cannot be read",
        ),
        ("pressure", "lammps_args = [\"-log\", \"x\"]\npressure", 4, "may not hold `-log`"),
        ("averaged-q6", "q4", 7, "unknown choice `q4`"),
        ("averaged-q6", "solid-bonds", 6, "`min_bonds` is required"),
        ("\"nve\"", "\"nvt\"", 12, "cannot hold the `pressure`"),
        ("steps = 20", "steps = 0", 13, "`steps` must be at least 1"),
        ("steps = 20", "steps = 2.5", 13, "a whole number"),
        ("steps = 20", "steps = 20\nstages = 3", 13, "multiple of `stages`"),
        ("steps = 20\n", "", 11, "missing key `steps`"),
        ("cycles = 30", "cycles = 30 30", 14, ""),
        (
            "[output]",
            "[bias]\ntarget = 9\nspring = 0\n[output]",
            18,
            "`spring` must be a number above 0",
        ),
        ("5.0", "1e300", 4, "past the limit"),
        ("steps = 20", "steps = 20\nvolume_moves = 4000000000", 14, "past the limit"),
        ("[output]", "[bias]\ntarget = 1e18\nspring = 1\n[output]", 17, "limit"),
        ("[output]", "[campaign]\n[output]", 14, "belongs to a single window"),
    ];
    for (from, to, line, cause) in cases {
        let folder = Folder::new();
        folder.write("in.deck", DECK).write("window.toml", WINDOW.replacen(from, to, 1));
        folder.run(&["window.toml"]).expect(2, &[&format!("window.toml, line {line}:"), cause]);
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn bad_arguments_exit_with_status_two() {
    let folder = Folder::new();
    folder.run(&["missing.toml"]).expect(2, &["cannot read missing.toml"]);
    folder.run(&["run", "window.toml", "--time-limit", "soon"]).expect(2, &["HH:MM:SS"]);
    folder.run(&["plan", "--critical-size", "70", "--delta-mu", "-1"]).expect(2, &["above 0"]);
    folder.run(&["plan", "--critical-size", "70", "--delta-mu", "1e308"]).expect(2, &["limit"]);
    folder.run(&["status", "."]).expect(2, &["holds no run"]);
    folder.run(&["init", "argon"]).expect(2, &["mw, wca"]);
}

#[test]
fn init_never_overwrites_an_edited_file() {
    let folder = Folder::new();
    folder.run(&["init", "mw"]).expect(0, &[]);
    folder.write("mw/n17.toml", "edited").run(&["init", "mw"]).expect(2, &["n17.toml exists"]);
    assert_eq!(folder.read("mw/n17.toml"), "edited");
}
