//! How the costs of a cold build grow from 150 to 1,500 tiny members.

use crate::building::Race;
use crate::{Report, projects};

/// In the order of [`Race::own_costs`]. The whole build is mostly rustc's, so it has no target.
const COSTS: [(&str, f64); 4] = [
    ("seconds", f64::INFINITY),
    ("the daemon's processor seconds", LINEAR),
    ("the daemon's megabytes", LINEAR),
    ("files", LINEAR),
];
const LINEAR: f64 = 10.0;

pub fn measure(with_watchman: bool, report: &mut Report) {
    let races = [150, 1500].map(|count| Race::new("", projects::tiny_members(count), 1));
    let races = races.each_ref();
    let [small, large] = races.map(|it| it.cargo_after_cleaning("build --workspace"));
    add(report, "Cargo", COSTS[0], small, large);

    let mut ours = |subject: &str| {
        let [small, large] = races.map(Race::own_costs);
        for (index, cost) in COSTS.into_iter().enumerate() {
            add(report, subject, cost, small[index], large[index]);
        }
    };
    ours("Buck2");
    if with_watchman {
        races.into_iter().for_each(Race::use_watchman);
        ours("Buck2 with Watchman");
    }
}

fn add(report: &mut Report, subject: &str, (cost, target): (&str, f64), small: f64, large: f64) {
    let step = format!("{cost}, from {small:.1} to {large:.1}");
    report.add(subject, &step, large / small, target);
}
