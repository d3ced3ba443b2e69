//! A picture made of pixels, which a panel shows in place of marks.

use base64::Engine;
use maud::{Markup, html};

use super::ColourBar;
use super::colour::LEVELS;
use super::lettering::label;

/// A picture has 3 pixels along each of the page's, which makes about 300 to the inch in a column of a paper.
pub(in crate::report) const FINENESS: usize = 3;
/// Each colour comes in 11 shades. With the colour bar's levels and grey, they just fill a palette of 256.
const SHADES: usize = 11;
/// The brightness of the darkest shade.
const DARKEST: f64 = 0.5;
/// The brightness of the grey, on which no value is drawn.
const GREY: u8 = 225;

#[derive(Clone)]
pub(in crate::report) struct Picture {
    /// The width and the height in its own pixels.
    size: [usize; 2],
    /// Each pixel's place in the palette, row by row. The first place is the white background.
    pixels: Vec<u8>,
    /// Words on the picture, each with the place of its middle in the page's pixels.
    labels: Vec<(&'static str, [f64; 2])>,
}

impl Picture {
    /// A white picture of this size in its own pixels.
    pub(in crate::report) fn new(size: [usize; 2], labels: Vec<(&'static str, [f64; 2])>) -> Self {
        Self { size, pixels: vec![0; size[0] * size[1]], labels }
    }

    /// Gives the pixel at this index a level of the colour bar, or else grey, at a brightness of up to 1.
    pub(in crate::report) fn paint(&mut self, pixel: usize, level: Option<usize>, brightness: f64) {
        let shade = ((brightness - DARKEST) / (1.0 - DARKEST) * (SHADES - 1) as f64).round() as usize;
        self.pixels[pixel] = (1 + level.unwrap_or(LEVELS) * SHADES + shade.min(SHADES - 1)) as u8;
    }

    /// The height in the page's pixels.
    pub(super) fn height(&self) -> f64 {
        (self.size[1] / FINENESS) as f64
    }

    fn png(&self, bar: &ColourBar) -> Result<Vec<u8>, png::EncodingError> {
        let colours = (0..LEVELS).map(|level| bar.rgb(level).as_array()).chain([[GREY; 3]]);
        let shades = |colour: [u8; 3]| {
            let brightness =
                (0..SHADES).map(|shade| DARKEST + (1.0 - DARKEST) * shade as f64 / (SHADES - 1) as f64);
            brightness.flat_map(move |brightness| colour.map(|part| (f64::from(part) * brightness) as u8))
        };
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette([u8::MAX; 3].into_iter().chain(colours.flat_map(shades)).collect::<Vec<u8>>());
        encoder.set_filter(png::Filter::NoFilter);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.pixels)?;
        writer.finish()?;
        Ok(bytes)
    }

    /// The picture as SVG, with its upper edge at `top`.
    pub(super) fn draw(&self, bar: &ColourBar, top: f64) -> Markup {
        let bytes = self.png(bar).expect("a picture has a pixel for each place, and is written to memory");
        let address =
            format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes));
        html! {
            image.mark y=(top) width=(self.size[0] / FINENESS) height=(self.height()) href=(address) {}
            @for (text, [x, y]) in &self.labels { (label(text, *x, top + y, "middle")) }
        }
    }
}
