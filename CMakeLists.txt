cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(MRThermSampling)

# The catalogue links to files on the web, so whoever publishes the extension sets these two.
set(MRThermSampling_HOMEPAGE "" CACHE STRING "The repository's web page")
set(MRThermSampling_FILES_URL "." CACHE STRING "Where the repository's raw files are served")

set(EXTENSION_HOMEPAGE "${MRThermSampling_HOMEPAGE}")
set(EXTENSION_CONTRIBUTORS "The MRThermSampling contributors")
set(EXTENSION_DESCRIPTION "Fast MR thermometry for laser ablation, from a few well-chosen k-space lines, with error bars and thermal dose. Research software, not a medical device.")
set(EXTENSION_ICONURL "${MRThermSampling_FILES_URL}/Resources/MRThermSampling.png")
set(EXTENSION_SCREENSHOTURLS "${MRThermSampling_FILES_URL}/Resources/Screenshots/host.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(MRThermSampling)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
