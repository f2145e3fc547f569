<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE topology SYSTEM "hwloc2.dtd">
<topology version="2.0">
  <object type="Machine" os_index="0" cpuset="0x09100003" complete_cpuset="0x09100003" nodeset="0x40020229" complete_nodeset="0x40020229" allowed_cpuset="0x01100003" allowed_nodeset="0x40020221">
    <object type="Package" os_index="0" cpuset="0x00000001" complete_cpuset="0x00000001" nodeset="0x00000001" complete_nodeset="0x00000001">
      <object type="NUMANode" os_index="0" cpuset="0x00000001" complete_cpuset="0x00000001" nodeset="0x00000001" complete_nodeset="0x00000001" local_memory="1073741824"/>
      <object type="PU" os_index="0" cpuset="0x00000001" complete_cpuset="0x00000001" nodeset="0x00000001" complete_nodeset="0x00000001"/>
    </object>
    <object type="Package" os_index="1" cpuset="0x00000002" complete_cpuset="0x00000002" nodeset="0x00000020" complete_nodeset="0x00000020">
      <object type="NUMANode" os_index="5" cpuset="0x00000002" complete_cpuset="0x00000002" nodeset="0x00000020" complete_nodeset="0x00000020"/>
      <object type="PU" os_index="1" cpuset="0x00000002" complete_cpuset="0x00000002" nodeset="0x00000020" complete_nodeset="0x00000020"/>
    </object>
    <object type="Package" os_index="2" cpuset="0x00100000" complete_cpuset="0x00100000" nodeset="0x00020000" complete_nodeset="0x00020000">
      <object type="NUMANode" os_index="17" cpuset="0x00100000" complete_cpuset="0x00100000" nodeset="0x00020000" complete_nodeset="0x00020000" local_memory="1073741824"/>
      <object type="PU" os_index="20" cpuset="0x00100000" complete_cpuset="0x00100000" nodeset="0x00020000" complete_nodeset="0x00020000"/>
    </object>
    <object type="Package" os_index="3" cpuset="0x01000000" complete_cpuset="0x01000000" nodeset="0x40000000" complete_nodeset="0x40000000">
      <object type="NUMANode" os_index="30" cpuset="0x01000000" complete_cpuset="0x01000000" nodeset="0x40000000" complete_nodeset="0x40000000" local_memory="1073741824"/>
      <object type="PU" os_index="24" cpuset="0x01000000" complete_cpuset="0x01000000" nodeset="0x40000000" complete_nodeset="0x40000000"/>
    </object>
    <object type="Package" os_index="4" cpuset="0x08000000" complete_cpuset="0x08000000" nodeset="0x00000008" complete_nodeset="0x00000008">
      <object type="NUMANode" os_index="3" cpuset="0x08000000" complete_cpuset="0x08000000" nodeset="0x00000008" complete_nodeset="0x00000008" local_memory="1073741824"/>
      <object type="PU" os_index="27" cpuset="0x08000000" complete_cpuset="0x08000000" nodeset="0x00000008" complete_nodeset="0x00000008"/>
    </object>
    <object type="Package" os_index="5" cpuset="0x00000000" complete_cpuset="0x00000000" nodeset="0x00000200" complete_nodeset="0x00000200">
      <object type="NUMANode" os_index="9" cpuset="0x00000000" complete_cpuset="0x00000000" nodeset="0x00000200" complete_nodeset="0x00000200" local_memory="1073741824"/>
    </object>
  </object>
  <distances2 type="NUMANode" nbobjs="6" kind="5" indexing="os">
    <indexes length="14">0 5 17 30 3 9 </indexes>
    <u64values length="18">10 30 40 20 15 30 </u64values>
    <u64values length="18">30 10 12 25 30 35 </u64values>
    <u64values length="18">40 12 10 30 30 20 </u64values>
    <u64values length="18">20 25 30 10 30 40 </u64values>
    <u64values length="18">15 30 30 30 10 12 </u64values>
    <u64values length="18">30 35 20 40 12 10 </u64values>
  </distances2>
</topology>
