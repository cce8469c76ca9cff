//! Hosts a plugin whose interface is in WIT, and bounds it with fuel.

use example::plugin::services;
use lowbeam::{Config, Engine, Result, Store, ensure};
use lowbeam_component::{Component, HasSelf, Linker, Resource, ResourceTable, bindgen};

bindgen!({
    path: "examples/wit_plugin/plugin.wit",
    imports: { default: trappable },
    with: { "example:plugin/services.page": std::string::String },
});

struct Host {
    pages: ResourceTable,
}

impl services::Host for Host {
    fn log(&mut self, message: String) -> Result<()> {
        println!("plugin: {message}");
        Ok(())
    }
}

impl services::HostPage for Host {
    fn write(&mut self, page: Resource<Page>, text: String) -> Result<()> {
        let page = self.pages.get_mut(&page)?;
        // Fuel bounds the plugin's work, but not what the host keeps for it.
        ensure!(page.len() + text.len() <= 1 << 20, "the page is full");
        page.push_str(&text);
        Ok(())
    }

    fn drop(&mut self, page: Resource<Page>) -> Result<()> {
        self.pages.delete(page)?;
        Ok(())
    }
}

fn main() -> Result<()> {
    let engine = Engine::new(Config::new().consume_fuel(true))?;
    let component = Component::new(&engine, include_str!("plugin.wat"))?;
    let mut linker = Linker::new(&engine);
    Plugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |host| host)?;

    for visits in [2, u32::MAX] {
        let mut store = Store::new(&engine, Host { pages: ResourceTable::new() });
        store.set_fuel(10_000)?;
        let plugin = Plugin::instantiate(&mut store, &component, &linker)?;

        let visitor = Visitor { name: "Ada".into(), visits };
        let page = store.data_mut().pages.push(Page::new())?;
        match plugin.call_greet(&mut store, &visitor, Resource::new_borrow(page.rep())) {
            Ok(title) => println!("{title}: {}", store.data().pages.get(&page)?),
            Err(error) => println!("the plugin was stopped: {error}"),
        }
    }
    Ok(())
}
