import { writeFileSync } from 'node:fs';
import { SETTINGS_TYPES_FILE, settingsTypes } from './settings-types.js';

writeFileSync(SETTINGS_TYPES_FILE, settingsTypes());
