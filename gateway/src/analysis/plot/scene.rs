//! A picture as a list of simple things, from which both formats are made.

use anyhow::Result;

pub type Colour = [u8; 3];

/// The cell of one character, in pixels. Both formats use a font of fixed width.
pub const CHARACTER_WIDTH: i32 = 8;
pub const LINE_HEIGHT: i32 = 16;

#[derive(Clone, Copy)]
pub struct Area {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

pub enum Item {
    Fill(Area, Colour),
    /// A picture, and text, by the top left corner.
    Picture {
        x: i32,
        y: i32,
        pixels: Pixels,
    },
    Text {
        x: i32,
        y: i32,
        text: String,
        colour: Colour,
    },
}

pub struct Scene {
    pub width: i32,
    pub height: i32,
    pub items: Vec<Item>,
}

pub struct Pixels {
    pub width: i32,
    pub height: i32,
    /// Row by row.
    pub colours: Vec<Colour>,
}

impl Pixels {
    pub fn from_fn(width: i32, height: i32, colour: impl Fn(i32, i32) -> Colour) -> Self {
        let colours = (0..width * height).map(|index| colour(index % width, index / width));
        Self { width, height, colours: colours.collect() }
    }

    pub fn to_png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.colours.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}

/// The colour that lies `part` of the way, 0 to 1, from one to another.
pub fn blend(from: Colour, to: Colour, part: f32) -> Colour {
    std::array::from_fn(|i| {
        (f32::from(from[i]) + part * (f32::from(to[i]) - f32::from(from[i]))).round() as u8
    })
}
