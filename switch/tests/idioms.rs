//! What hosts write with the help of other crates, or with Wasmtime's names for references.

use std::time::Duration;

use async_trait::async_trait;
use wasmtime::*;

struct Slow(Vec<usize>);

#[async_trait]
impl ResourceLimiterAsync for Slow {
    async fn memory_growing(
        &mut self,
        _current: usize,
        desired: usize,
        _maximum: Option<usize>,
    ) -> Result<bool> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        self.0.push(desired >> 16);
        Ok(desired <= 3 << 16)
    }

    async fn table_growing(
        &mut self,
        _current: usize,
        _desired: usize,
        _maximum: Option<usize>,
    ) -> Result<bool> {
        std::future::pending().await
    }
}

struct Count;

#[async_trait]
impl CallHookHandler<Slow> for Count {
    async fn handle_call_event(
        &self,
        mut store: StoreContextMut<'_, Slow>,
        crossing: CallHook,
    ) -> Result<()> {
        tokio::task::yield_now().await;
        store.data_mut().0.push(100 + usize::from(crossing.entering_host()));
        Ok(())
    }
}

#[test]
fn limiters_and_hooks_may_wait_on_tokio() -> anyhow::Result<()> {
    let task = async {
        let mut store = Store::new(&Engine::default(), Slow(Vec::new()));
        store.limiter_async(|slow| slow);
        let text = r#"(module (memory (export "memory") 1) (type $bytes (array i8))
          (func (export "grow") (result i32) (memory.grow (i32.const 1)))
          (func (export "allocate") (drop (array.new_default $bytes (i32.const 9)))))"#;
        let module = Module::new(store.engine(), text)?;
        assert_eq!(Instance::new(&mut store, &module, &[]).unwrap_err().kind(), ErrorKind::Usage);
        let instance = Instance::new_async(&mut store, &module, &[]).await?;
        let table = Table::new_async(
            &mut store,
            TableType::new(RefType::FUNCREF, 1, None),
            Ref::Func(None),
        );
        assert!(tokio::time::timeout(Duration::from_millis(1), table).await.is_err());
        assert_eq!(
            instance.get_memory(&mut store, "memory").unwrap().grow_async(&mut store, 1).await?,
            1
        );
        instance
            .get_typed_func::<(), ()>(&mut store, "allocate")?
            .call_async(&mut store, ())
            .await?;
        assert!(store.data().0.split_at(2).0 == [1, 2] && store.data().0.last() == Some(&1));
        store.data_mut().0.clear();
        store.call_hook_async(Count);
        let grow = instance.get_typed_func::<(), i32>(&mut store, "grow")?;
        assert_eq!(
            [grow.call_async(&mut store, ()).await?, grow.call_async(&mut store, ()).await?],
            [2, -1]
        );
        assert_eq!(store.data().0, [100, 3, 101, 100, 4, 101]);
        anyhow::Ok(())
    };
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_time().build()?;
    runtime.block_on(runtime.spawn(task))?
}

#[test]
fn rooted_references_are_the_handles_themselves() -> Result<()> {
    let mut store = Store::<()>::default();
    let ty = StructType::new(
        store.engine(),
        [FieldType::new(Mutability::Var, ValType::EXTERNREF.into())],
    )?;
    let allocator = StructRefPre::new(&mut store, ty);
    let (kept, object): (OwnedRooted<ExternRef>, Rooted<StructRef>) = {
        let mut scope = RootScope::new(&mut store);
        let data: Rooted<ExternRef> = ExternRef::new(&mut scope, "hello")?;
        (
            data.to_owned_rooted(&mut scope)?,
            StructRef::new(&mut scope, &allocator, &[Some(data).into()])?,
        )
    };
    store.gc();
    let field = object.field(&mut store, 0)?.unwrap_externref().cloned().unwrap();
    assert!(Rooted::ref_eq(&store, &field, &kept)? && !Rooted::ref_eq(&store, &field, &object)?);
    assert!(Rooted::ref_eq(Store::<()>::default(), &field, &kept).is_err());
    let same = Func::wrap(&mut store, |data: Option<Rooted<ExternRef>>| data);
    let same = same.typed::<Option<Rooted<ExternRef>>, Option<Rooted<ExternRef>>>(&store)?;
    let data = same.call(&mut store, Some(field))?.unwrap();
    assert_eq!(data.data(&store)?.and_then(|data| data.downcast_ref()), Some(&"hello"));
    Ok(())
}
