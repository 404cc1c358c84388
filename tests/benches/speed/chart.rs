//! One bar for each figure, as a share of its target.

use crate::Figure;

const ROW: usize = 18;
const LEFT: f64 = 400.0;
/// The width of a bar that is on target.
const UNIT: f64 = 170.0;
/// Longer bars are cut off. Their label has the figure.
const LONGEST: f64 = 2.0;

pub fn draw(figures: &[Figure]) -> String {
    let (height, line) = ((figures.len() + 2) * ROW, LEFT + UNIT);
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="860" height="{height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="{line}" y="14" text-anchor="middle">target (shorter is better)</text>
<line x1="{line}" x2="{line}" y1="{ROW}" y2="{height}" stroke="#444" stroke-dasharray="3"/>
"##
    );
    for (
        index,
        Figure {
            subject,
            step,
            value,
            target,
        },
    ) in figures.iter().enumerate()
    {
        let (top, width) = ((index + 1) * ROW + 4, (value / target).min(LONGEST) * UNIT);
        let (baseline, colour) = (
            top + 11,
            if value <= target {
                "#2b7bba"
            } else {
                "#d9730d"
            },
        );
        let (end, digits) = (
            LEFT + width.max(UNIT) + 6.0,
            if *value < 0.1 { 3 } else { 2 },
        );
        svg += &format!(
            r#"<text x="8" y="{baseline}">{subject}</text><text x="190" y="{baseline}">{step}</text>
<rect x="{LEFT}" y="{top}" width="{width:.1}" height="13" fill="{colour}"/><text x="{end:.1}" y="{baseline}">{value:.digits$} (target {target})</text>
"#
        );
    }
    svg + "</svg>\n"
}
