//! For each piece of work, a bar for Cargo and a bar for `cargo buckal`. Cargo's are all equally long.

pub struct Race {
    pub step: &'static str,
    pub ours: f64,
    pub cargo: f64,
}

const ROW: usize = 36;
const LEFT: f64 = 230.0;
/// The width of Cargo's bar.
const UNIT: f64 = 260.0;
/// Longer bars are cut off. Their label has the figure.
const LONGEST: f64 = 1.5;

pub fn draw(races: &[Race]) -> String {
    let height = (races.len() + 1) * ROW;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="760" height="{height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="8" y="20" font-weight="bold">Working on ripgrep, on two cores. Shorter is better.</text>
"##
    );
    let mut races = Vec::from_iter(races);
    races.sort_by(|left, right| (left.ours / left.cargo).total_cmp(&(right.ours / right.cargo)));
    for (index, Race { step, ours, cargo }) in races.into_iter().enumerate() {
        let top = (index + 1) * ROW;
        svg += &format!("<text x=\"8\" y=\"{}\">{step}</text>\n", top + 18);
        for (top, tool, time, colour) in [
            (top, "Cargo", cargo, "#b0b0b0"),
            (top + 14, "cargo buckal", ours, "#2b7bba"),
        ] {
            let width = (time / cargo).min(LONGEST) * UNIT;
            let (end, baseline, digits) = (
                LEFT + width + 6.0,
                top + 11,
                if *time < 1.0 { 2 } else { 1 },
            );
            svg += &format!(
                r#"<rect x="{LEFT}" y="{top}" width="{width:.1}" height="13" fill="{colour}"/><text x="{end:.1}" y="{baseline}">{tool}, {time:.digits$} s</text>
"#
            );
        }
    }
    svg + "</svg>\n"
}
