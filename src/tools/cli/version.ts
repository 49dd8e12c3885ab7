/** The build puts the package's version here. */
export const VERSION = 'VERSION_OF_THE_PACKAGE';
