//! Writes a scene as SVG. Labels stay text; the spectrogram is an embedded PNG.

use std::fmt::Write;

use anyhow::Result;

use super::scene::{Area, Colour, Item, Scene};

/// From the top of a line of text down to its baseline.
const ASCENT: i32 = 12;

pub fn encode(scene: &Scene) -> Result<String> {
    let Scene { width, height, .. } = scene;
    let mut svg = String::new();
    writeln!(
        svg,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
         width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"monospace\" font-size=\"13\">"
    )?;
    for item in &scene.items {
        match item {
            Item::Fill(Area { x, y, width, height }, colour) => {
                let fill = hex(*colour);
                writeln!(
                    svg,
                    r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{fill}"/>"#
                )
            }
            Item::Picture { x, y, pixels } => {
                let (width, height, data) =
                    (pixels.width, pixels.height, base64(&pixels.to_png()?));
                write!(svg, r#"<image x="{x}" y="{y}" width="{width}" height="{height}" "#)?;
                writeln!(svg, r#"xlink:href="data:image/png;base64,{data}"/>"#)
            }
            Item::Text { x, y, text, colour } => {
                let (y, fill) = (y + ASCENT, hex(*colour));
                let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                writeln!(svg, r#"<text x="{x}" y="{y}" fill="{fill}">{text}</text>"#)
            }
        }?;
    }
    Ok(svg + "</svg>\n")
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn base64(bytes: &[u8]) -> String {
    const ALPHABET: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let encode = |group: &[u8]| {
        let bits = (0..3).fold(0, |bits, i| bits << 8 | usize::from(*group.get(i).unwrap_or(&0)));
        [0, 1, 2, 3]
            .map(|i| if i <= group.len() { ALPHABET[bits >> (18 - 6 * i) & 63] } else { b'=' })
    };
    bytes.chunks(3).flat_map(encode).map(char::from).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn base64_matches_the_vectors_of_rfc_4648() {
        let encoded = ["foob", "fooba", "foobar"].map(|text| super::base64(text.as_bytes()));
        assert_eq!(encoded, ["Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"]);
    }
}
