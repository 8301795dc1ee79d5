import { aroundEach } from 'vitest';
import { skipper } from './needs.js';

aroundEach((runTest, { skip }) => skipper.run(skip, runTest));
