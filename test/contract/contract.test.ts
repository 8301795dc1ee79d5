// What a user may rely on, checked on every back end. The cases mostly wait, so they share one file and run side by side.
import './cases/operations.js';
import './cases/sharing.js';
import './cases/recovery.js';
import './cases/requests.js';
import './cases/lifetime.js';
import './cases/clean-up.js';
