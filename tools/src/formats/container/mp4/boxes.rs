//! Boxes in memory: finding one among the children of another, and nesting them.

use std::io::Cursor;

use anyhow::{Context, Result, ensure};
use mp4forge::codec::{CodecBox, marshal, unmarshal};
use mp4forge::{BoxInfo, FourCc};

/// The bytes of some boxes that follow one another.
#[derive(Clone, Copy)]
pub struct Boxes<'a>(pub &'a [u8]);

impl<'a> Boxes<'a> {
    /// The type and the payload of each box.
    pub fn list(self) -> Result<Vec<(FourCc, Self)>> {
        let mut rest = self.0;
        let mut boxes = Vec::new();
        // QuickTime ends some lists with four zero bytes.
        while rest.len() >= 8 {
            let info = BoxInfo::read(&mut Cursor::new(rest)).context("a box has an invalid size")?;
            ensure!(info.size() <= rest.len() as u64, "the {} box is larger than the box around it", info.box_type());
            boxes.push((info.box_type(), Self(&rest[info.header_size() as usize..info.size() as usize])));
            rest = &rest[info.size() as usize..];
        }
        Ok(boxes)
    }

    pub fn all(self, kind: impl Into<FourCc>) -> Result<Vec<Self>> {
        let kind = kind.into();
        Ok(self.list()?.into_iter().filter(|found| found.0 == kind).map(|found| found.1).collect())
    }

    pub fn child(self, kind: &[u8; 4]) -> Result<Self> {
        self.all(*kind)?.first().copied().with_context(|| format!("there is no {} box", FourCc::from(*kind)))
    }

    pub fn read_all<B: CodecBox + Default>(self) -> Result<Vec<B>> {
        self.all(B::default().box_type())?.into_iter().map(|payload| Ok(payload.split()?.0)).collect()
    }

    pub fn read<B: CodecBox + Default>(self) -> Result<B> {
        Ok(self.child(B::default().box_type().as_bytes())?.split()?.0)
    }

    /// A payload's own fields, and the children that follow them.
    pub fn split<B: CodecBox + Default>(self) -> Result<(B, Self)> {
        let mut fields = B::default();
        let used = unmarshal(&mut Cursor::new(self.0), self.0.len() as u64, &mut fields, None)
            .with_context(|| format!("the {} box is invalid", B::default().box_type()))?;
        Ok((fields, Self(self.0.get(used as usize..).unwrap_or_default())))
    }
}

/// A box that holds only other boxes.
pub fn nest(kind: impl Into<FourCc>, children: &[Vec<u8>]) -> Vec<u8> {
    let payload = children.concat();
    [BoxInfo::new(kind.into(), 8 + payload.len() as u64).encode(), payload].concat()
}

/// A box whose fields `fill` sets. They are followed by its children.
pub fn build<B: CodecBox + Default>(children: &[Vec<u8>], fill: impl FnOnce(&mut B)) -> Result<Vec<u8>> {
    let mut fields = B::default();
    let mut payload = Vec::new();
    fill(&mut fields);
    marshal(&mut payload, &fields, None)?;
    Ok(nest(fields.box_type(), &[payload, children.concat()]))
}
