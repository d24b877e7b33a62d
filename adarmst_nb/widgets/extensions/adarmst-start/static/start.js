// A JupyterLab extension that starts the workbench when its notebook opens. It imports nothing, so
// it needs no build: the last statement is all that JupyterLab asks of a prebuilt extension.
(() => {
  const NOTEBOOK = "workbench.ipynb";
  // Only a cell with just this code is run, so nothing that anyone has added runs unasked.
  const CODE = "import adarmst_nb as ada\n\nada.explore()";
  const watched = new WeakSet();

  async function run(app, panel) {
    const cells = panel.content.widgets.map((cell) => cell.model.sharedModel);
    const place = cells.findIndex((cell) => cell.cell_type === "code" && cell.source === CODE);
    if (place < 0 || app.shell.currentWidget !== panel) return;
    panel.content.deselectAll();
    panel.content.activeCellIndex = place;
    await app.commands.execute("notebook:run-cell");
  }

  async function watch(app) {
    const panel = app.shell.currentWidget;
    if (panel?.context?.path !== NOTEBOOK || !panel.sessionContext) return;
    await Promise.all([panel.context.ready, panel.sessionContext.ready]);
    if (watched.has(panel) || app.shell.currentWidget !== panel) return;
    watched.add(panel);
    // After a restart, the workbench on screen would look alive and answer nothing.
    let isDead = false;
    panel.sessionContext.statusChanged.connect((_, status) => {
      if (status.endsWith("restarting")) isDead = true;
      if (status === "idle" && isDead) {
        isDead = false;
        run(app, panel);
      }
    });
    await run(app, panel);
  }

  // Otherwise a key pressed in a dropdown is a command: M would turn the cell into Markdown.
  function keepKeys({ target }) {
    if (target.closest?.(".adarmst")) target.setAttribute("data-lm-suppress-shortcuts", "true");
  }

  const plugin = {
    id: "adarmst-start:plugin",
    autoStart: true,
    activate(app) {
      document.addEventListener("focusin", keepKeys, true);
      app.restored.then(() => {
        app.shell.currentChanged.connect(() => watch(app));
        watch(app);
      });
    },
  };
  const module = { __esModule: true, default: plugin };
  (window._JUPYTERLAB ??= {})["adarmst-start"] = { init() {}, get: async () => () => module };
})();
