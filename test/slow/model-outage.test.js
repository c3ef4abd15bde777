import assert from 'node:assert/strict';
import { startModelServer } from '#dist/examples/model-server/server.js';
import { submit, uploadData } from '../simulation/stories.js';
import { World } from '../simulation/world.js';
import { sampleSlide } from '../unit/predict/support.js';

describe('a cloud job whose model server is down', () => {
  it('says that the server cannot be reached, and finishes when it is retried with the server back', async () => {
    const { server, endpoint } = await startModelServer(0);
    await new Promise((resolve) => server.close(resolve));
    const world = new World({ environment: { SHARDSPLIT_MODEL_ENDPOINTS: endpoint } });
    await uploadData(world, { 'in/a.tif': await sampleSlide() });
    await submit(world, 'slides', { predict: { endpoint, tileSize: 64 } });
    await world.run();
    const [failed] = await world.jobs();
    assert.match(failed.fault.problem, /the model server cannot be reached/);
    assert.match(failed.fault.remedy, /^Check --endpoint, and that the server is running/);

    const { server: restarted } = await startModelServer(Number(new URL(endpoint).port));
    try {
      await world.retry(failed);
      await world.run();
      assert.equal((await world.jobs())[0].state, 'done');
    } finally {
      restarted.close().closeAllConnections();
    }
  });
});
