<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE topology SYSTEM "hwloc2.dtd">
<topology version="2.0">
  <object type="Machine" os_index="0" cpuset="0x3" complete_cpuset="0x3" nodeset="0xf" complete_nodeset="0xf" allowed_cpuset="0x3" allowed_nodeset="0xf">
    <object type="Package" os_index="0" cpuset="0x1" complete_cpuset="0x1" nodeset="0x3" complete_nodeset="0x3">
      <object type="NUMANode" os_index="0" subtype="HBM" cpuset="0x1" complete_cpuset="0x1" nodeset="0x1" complete_nodeset="0x1" local_memory="1073741824"/>
      <object type="NUMANode" os_index="1" subtype="DRAM" cpuset="0x1" complete_cpuset="0x1" nodeset="0x2" complete_nodeset="0x2" local_memory="1073741824"/>
      <object type="PU" os_index="0" cpuset="0x1" complete_cpuset="0x1" nodeset="0x3" complete_nodeset="0x3"/>
    </object>
    <object type="Package" os_index="1" cpuset="0x2" complete_cpuset="0x2" nodeset="0xc" complete_nodeset="0xc">
      <object type="NUMANode" os_index="2" cpuset="0x2" complete_cpuset="0x2" nodeset="0x4" complete_nodeset="0x4" local_memory="1073741824"/>
      <object type="NUMANode" os_index="3" subtype="NVM" cpuset="0x2" complete_cpuset="0x2" nodeset="0x8" complete_nodeset="0x8" local_memory="1073741824"/>
      <object type="PU" os_index="1" cpuset="0x2" complete_cpuset="0x2" nodeset="0xc" complete_nodeset="0xc"/>
    </object>
  </object>
</topology>
