//! Paints a scene into pixels.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster};

use super::scene::{CHARACTER_WIDTH, Colour, Item, Pixels, Scene, blend};

pub fn paint(scene: &Scene) -> Pixels {
    let mut canvas = Pixels::from_fn(scene.width, scene.height, |_, _| Colour::default());
    let mut put = |x: i32, y: i32, colour: Colour, cover: u8| {
        if (0..scene.width).contains(&x) && (0..scene.height).contains(&y) {
            let pixel = &mut canvas.colours[(y * scene.width + x) as usize];
            *pixel = if cover == u8::MAX {
                colour
            } else {
                blend(*pixel, colour, f32::from(cover) / 255.0)
            };
        }
    };
    for item in &scene.items {
        match *item {
            Item::Fill(area, colour) => {
                for y in area.y..area.y + area.height {
                    (area.x..area.x + area.width).for_each(|x| put(x, y, colour, u8::MAX));
                }
            }
            Item::Picture { x, y, ref pixels } => {
                for (index, &colour) in (0..).zip(&pixels.colours) {
                    put(x + index % pixels.width, y + index / pixels.width, colour, u8::MAX);
                }
            }
            Item::Text { x, y, ref text, colour } => {
                let glyph =
                    |character| get_raster(character, FontWeight::Regular, RasterHeight::Size16);
                let glyphs =
                    text.chars().filter_map(|character| glyph(character).or_else(|| glyph('?')));
                for (left, glyph) in (x..).step_by(CHARACTER_WIDTH as usize).zip(glyphs) {
                    for (y, row) in (y..).zip(glyph.rows()) {
                        (left..).zip(row).for_each(|(x, &cover)| put(x, y, colour, cover));
                    }
                }
            }
        }
    }
    canvas
}
