//! Lists of temperatures and pressures.

use super::campaigns::{repulsive, water};
use super::*;
use crate::common::number;

#[test]
fn a_point_out_of_reach_is_reported_and_the_others_go_on_and_more_can_be_added() {
    let folder = Folder::new();
    let system = repulsive(&folder, 5);
    // The second pressure is far too high. The first has no time, so it ends with no estimate.
    let file = |pressures: &str, forces: &str, hours: &str| {
        folder.campaign(&format!(
            "{system}; system.pressure = [{pressures}]; campaign.delta_mu = [{forces}]; campaign.core_hours = [{hours}]"
        ))
    };
    let first = file("13, 22", "0.5, 1.2", "1e-9, 9");
    let finished = Finished::from(folder.launcher(2).args([&first, "--json"]).output().unwrap());
    let result: Value =
        serde_json::from_str(&finished.expect(75, &["too cold", "pressure 13:"]).stdout).unwrap();
    let points = &result["points"];
    assert!(
        points[0]["pressure"] == 13.0
            && points[0]["error"].is_null()
            && points[0]["finished"] == false
    );
    assert!(points[1]["error"].as_str().unwrap().contains("too cold"));
    assert_eq!(folder.run(&["status", "out", "--json"]).json(), result);
    assert!(
        folder.read("out/report.html").contains("At pressure 22, ")
            && !folder.path("out/result.json").exists()
    );

    folder.run(&[&file("13, 14", "0.5, 0.6", "1e-9, 1"), "--time-limit", "0"]).expect(75, &[]);
    assert!(
        folder.path("out/pressure-14/campaign.json").exists()
            && folder.path("out/pressure-22").exists()
    );
    folder.run(&[&folder.campaign(system)]).expect(2, &["holds a sweep"]);
}

#[test]
fn a_stored_point_resumes_in_a_sweep_and_gives_its_result() {
    let folder = stored_campaign(2);
    let mut file: toml::Table = folder.read("out.toml").parse().unwrap();
    file["system"]["temperature"] = vec![205.0].into();
    file["campaign"].as_table_mut().unwrap().insert("core_hours".into(), 1e-9.into());
    folder
        .write("sweep.toml", file.to_string())
        .run(&["sweep.toml"])
        .expect(2, &["a campaign at one state"]);

    std::fs::create_dir(folder.path("all")).unwrap();
    std::fs::rename(folder.path("out"), folder.path("all/temperature-205")).unwrap();
    file["output"]["directory"] = "all".into();
    let result = folder.write("sweep.toml", file.to_string()).run(&["sweep.toml", "--json"]).json();
    assert_eq!(result, serde_json::from_str::<Value>(&folder.read("all/result.json")).unwrap());
    let barrier = &folder.run(&["fit", "all/temperature-205", "--json"]).json()["barrier"];
    assert!(barrier.is_number() && result["points"][0]["barrier"] == *barrier);
    assert_eq!(folder.run(&["rate", "all", "--json"]).json()["points"], result["trend"]["points"]);

    // The report's check gives the gap between the curve and one of the liquid's counts.
    let miss = |page: String| {
        let (before, after) = page.split_once("<td>The curve passes ").unwrap();
        (after.split(' ').next().unwrap().parse::<f64>().unwrap(), before.ends_with("Good</th>"))
    };
    let page = folder.read("all/temperature-205/report.html");
    assert!(page.contains("<h1>Freezing at T = 205 K and P = 0 atm: in.water</h1>"));
    let (found, is_good) = miss(page);
    let counted = result["points"][0]["barrier_by_glue_size"].as_array().unwrap();
    let gap = |own: &Value| (number(&own["barrier"]) - number(barrier)).abs();
    let own = counted.iter().find(|own| (gap(own) - found).abs() < 0.051).unwrap();
    assert_eq!(is_good, gap(own) <= 1.0 + 2.0 * number(&own["error"]));

    // A new point of another model must not start beside it.
    file["system"]["temperature"] = vec![200.0, 205.0].into();
    file["campaign"]["delta_mu"] = vec![0.7, 0.625].into();
    file["order"]["cutoff"] = 3.3.into();
    folder.write("sweep.toml", file.to_string()).run(&["sweep.toml"]).expect(2, &["order.cutoff"]);
    assert!(!folder.path("all/temperature-200").exists());
}

#[test]
fn a_list_that_cannot_be_meant_is_refused() {
    let (folder, two) = (water(4), "system.temperature = [215, 225]");
    let measured = format!("{two}; campaign.delta_mu = 'unset'");
    for (changes, cause) in [
        (two.into(), "`delta_mu` must be a list of 2"),
        (format!("{measured}; order.threshold = [0.4]"), "`threshold` must be a list of 2"),
        (format!("{measured}; system.pressure = [0, 1]"), "cannot be a list"),
        (format!("{measured}; campaign.coexistence_pressure = 9"), "only one temperature"),
        (format!("{measured}; system.temperature = [215, 215.0]"), "a value twice"),
        (format!("{measured}; system.temperature = [215, -1]"), "above 0"),
        (format!("{measured}; system.temperature = []"), "1 to 200 values"),
    ] {
        folder.run(&[&folder.campaign(&changes)]).expect(2, &[cause]);
    }
    folder.run(&[&folder.window("out", two)]).expect(2, &["only in a file with [campaign]"]);
    assert!(!folder.path("out").exists());
}
