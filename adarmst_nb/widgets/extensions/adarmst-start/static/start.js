// A JupyterLab extension that starts the workbench when its notebook opens. It imports nothing, so
// it needs no build: the last statement is all that JupyterLab asks of a prebuilt extension.
(() => {
  const NOTEBOOK = "workbench.ipynb";
  // Only a cell with just this code is run, so nothing that anyone has added runs unasked.
  const CODE = "import adarmst_nb as ada\n\nada.explore()";
  const started = new WeakSet();

  async function start(app) {
    const panel = app.shell.currentWidget;
    if (panel?.context?.path !== NOTEBOOK || !panel.sessionContext) return;
    await Promise.all([panel.context.ready, panel.sessionContext.ready]);
    if (started.has(panel) || app.shell.currentWidget !== panel) return;
    started.add(panel);
    const cells = panel.content.widgets.map((cell) => cell.model.sharedModel);
    const place = cells.findIndex((cell) => cell.cell_type === "code" && cell.source === CODE);
    if (place < 0) return;
    panel.content.deselectAll();
    panel.content.activeCellIndex = place;
    await app.commands.execute("notebook:run-cell");
  }

  const plugin = {
    id: "adarmst-start:plugin",
    autoStart: true,
    activate(app) {
      app.restored.then(() => {
        app.shell.currentChanged.connect(() => start(app));
        start(app);
      });
    },
  };
  const module = { __esModule: true, default: plugin };
  (window._JUPYTERLAB ??= {})["adarmst-start"] = { init() {}, get: async () => () => module };
})();
