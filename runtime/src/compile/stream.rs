//! Reads a binary module while its bytes arrive, and hands its functions to a [`Pipeline`].

use std::sync::Arc;

use wasm_frontend::module::{Bodies, Body, Contents, Found, ModuleInfo, Reader};
use wasm_frontend::{QuickValidator, Typing};

use super::compiled::Compiled;
use super::pipeline::Pipeline;
use crate::error::Result;
use crate::os::Binary;
use crate::settings::{CompilationMode, Config, Settings};

/// What is done with the bodies, by the mode of compilation.
struct Functions {
    info: Arc<ModuleInfo>,
    bodies: Bodies,
    validation: Option<(Typing, QuickValidator)>,
    pipeline: Option<Pipeline>,
}

impl Functions {
    fn new(info: Arc<ModuleInfo>, received: usize, settings: &Settings) -> Self {
        let validation = (settings.mode != CompilationMode::Lazy)
            .then(|| (Typing::new(&info, settings.features), QuickValidator::default()));
        let pipeline = (settings.mode == CompilationMode::Eager)
            .then(|| Pipeline::new(info.clone(), received, settings));
        Functions { info, bodies: Bodies::default(), validation, pipeline }
    }

    fn add(&mut self, body: Body) -> Result<()> {
        if let Some((typing, validator)) = &mut self.validation {
            validator.validate(typing, &body)?;
        }
        self.bodies.push(&body);
        if let Some(pipeline) = &mut self.pipeline {
            pipeline.add(body);
        }
        Ok(())
    }
}

/// After an error it must not be used again.
pub(crate) struct Stream {
    reader: Reader,
    functions: Option<Functions>,
}

impl Stream {
    pub fn new(settings: &Settings) -> Self {
        Stream { reader: Reader::new(settings.features), functions: None }
    }

    /// Goes on in `bytes`, which are all that have arrived. Gives the contents if they are `complete`.
    pub fn advance(
        &mut self,
        settings: &Settings,
        bytes: &[u8],
        complete: bool,
    ) -> Result<Option<Contents>> {
        let contents = loop {
            match self.reader.next(bytes, complete)? {
                Found::Nothing => break None,
                Found::End(contents) => break Some(contents),
                Found::Declarations(info) => {
                    self.functions = Some(Functions::new(info.into(), bytes.len(), settings));
                }
                Found::Body(body) => {
                    self.functions.as_mut().expect("the declarations come first").add(body)?
                }
            }
        };
        if let Some(Functions { pipeline, .. }) = &mut self.functions {
            if let Some(failed) = pipeline.take_if(|pipeline| pipeline.has_failed()) {
                return Err(failed.finish().expect_err("the pipeline has failed").into());
            }
            pipeline.iter_mut().for_each(Pipeline::send);
        }
        Ok(contents)
    }

    pub fn finish(mut self, config: &Config, mut bytes: Vec<u8>) -> Result<Compiled> {
        let contents = self.advance(&config.compiler, &bytes, true)?;
        let contents = contents.expect("a complete module has an end");
        let Functions { info, bodies, pipeline, .. } =
            self.functions.expect("the declarations come before the end");
        bytes.shrink_to_fit();
        let executable = pipeline.map(Pipeline::finish).transpose()?;
        Compiled::of_bodies(config, Binary::Owned(bytes), info, bodies, contents, executable)
    }
}
